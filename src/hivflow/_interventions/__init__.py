"""Interventions as transformations of a model, their sweeps, and the choice among them."""
