"""Fitting: priors, likelihoods, the sampler, and the checks on its result."""
