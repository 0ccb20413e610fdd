# Three stages of infection before AIDS. The values are illustrative.
parameters:
  beta_1:
    value: 0.05
    unit: share
    description: risk a contact in stage 1
    lower: 0
    upper: 1
    assumed: true
  beta_2:
    value: 0.01
    unit: share
    description: risk a contact in stage 2
    lower: 0
    upper: 1
    assumed: true
  beta_3:
    value: 0.04
    unit: share
    description: risk a contact in stage 3
    lower: 0
    upper: 1
    assumed: true
  k:
    {value: 0.35, unit: 1/year, description: progression to the next stage, lower: 0, assumed: true}
  mu: {value: 0.02, unit: 1/year, description: exit rate from other causes, lower: 0, assumed: true}
  delta: {value: 0.5, unit: 1/year, description: AIDS death rate, lower: 0, assumed: true}
  population:
    {value: 100000, unit: people, description: population at the start, lower: 0, assumed: true}
  initial_prevalence:
    value: 0.01
    unit: share
    description: prevalence at the start
    lower: 0
    upper: 1
    assumed: true
