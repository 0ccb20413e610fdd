title: The Netherlands as one group, with a vaccine for entrants
description: The vaccine lowers the risk of infection for life. Nobody is vaccinated at the start.
source: Cheung (2010), model 3.2
extends: one_group
parameters:
  coverage:
    {value: 0.9, unit: share, description: entrants vaccinated, lower: 0, upper: 1, assumed: true}
  b_vaccinated:
    {value: 7e-6, unit: 1/year, description: contact rate if vaccinated, lower: 0, assumed: true}
compartments:
  V: {value: 0, description: vaccinated people}
definitions:
  N: S + V + I
  incidence: infection + breakthrough
flows:
  - {to: S, rate: (1 - coverage) * entrants, name: entry}
  - {to: V, rate: coverage * entrants}
  - from: V
    to: I
    rate: b_vaccinated * V * infectious(I) / population
    kind: infection
    name: breakthrough
  - {from: V, rate: mu * V}
