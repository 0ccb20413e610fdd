"""R0, and the state in which an epidemic ends up."""
