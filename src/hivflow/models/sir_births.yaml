title: An outbreak, with births in proportion to the population
description: >-
  Without infection the population is steady only if `birth_rate` equals `mu`. With more births,
  infection can hold it steady. The values are illustrative.
source: Cheung (2010), model 1.3 and figure 1.4
extends: sir
parameters:
  b: 2
  birth_rate: {value: 0.2, unit: 1/year, description: birth rate, lower: 0, assumed: true}
  mu: {value: 0.2, unit: 1/year, description: exit rate of the uninfected, lower: 0, assumed: true}
definitions:
  N: S + I
flows:
  - {to: S, rate: birth_rate * N}
  - {from: S, rate: mu * S}
