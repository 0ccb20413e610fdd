# The two models of Kribs-Zaleta et al. (2005) recruit from pools of limited size.
extends: _trucking
parameters:
  pool_drivers: {value: 1514250, unit: people, description: pool of potential drivers, lower: 0}
  pool_sex_workers:
    {value: 83000, unit: people, description: pool of potential sex workers, lower: 0}
  initial_<g>: min(jobs_<g>, pool_<g>)
