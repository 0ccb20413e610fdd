"""The compiled inner loops. They know no model, and call its equations through a pointer."""
