"""One step of each method as expressions, which are compiled together with the model."""
