"""A self-tuning ensemble sampler, for any vectorised prior and likelihood.

`run` drives independent ensembles until they agree. Each `Ensemble` has one warm-up, record and
restart, and a `MoveSet` that plugs into them: `tempered` or `hamiltonian`, as `choice` decides.
"""
