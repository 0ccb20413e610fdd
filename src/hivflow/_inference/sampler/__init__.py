"""A self-tuning sampler on emcee, for any vectorised prior and likelihood."""
