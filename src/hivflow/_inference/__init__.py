"""Bayesian fitting: the posterior, its sampler, and the checks on the result."""
