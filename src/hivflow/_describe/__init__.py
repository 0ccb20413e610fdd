"""A model in words, equations, a diagram and SBML, all from its declaration."""
