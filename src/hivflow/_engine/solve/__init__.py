"""A model over time: its ODEs, their gradients and its stochastic runs."""
