"""How a model behaves at one set of parameter values: R0, equilibria and their branches."""
