"""Sweeps of interventions over their settings and the draws, and the choice among them."""
