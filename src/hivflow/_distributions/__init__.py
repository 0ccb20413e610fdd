"""Priors and likelihoods, each with its keys, its mathematics and its words in one class."""
