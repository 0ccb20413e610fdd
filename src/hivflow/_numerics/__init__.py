"""The engine: what follows from any model, for many draws at once."""
