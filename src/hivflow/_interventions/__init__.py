"""Interventions as transformations of a model."""
