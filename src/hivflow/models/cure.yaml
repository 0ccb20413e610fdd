title: The Netherlands as one group, with a cure
description: >-
  Cured people are immune for a time. They leave at `mu`, as in model 3.5; the scaled equations
  omit that exit.
source: Cheung (2010), model 3.8
extends: one_group
parameters:
  cure_rate: {value: 0.1, unit: 1/year, description: cure rate, lower: 0, assumed: true}
  waning: {value: 0.05, unit: 1/year, description: loss of immunity, lower: 0, assumed: true}
compartments:
  R: {value: 0, description: cured and immune people}
definitions:
  N: S + I + R
flows:
  - {from: I, to: R, rate: cure_rate * I}
  - {from: R, to: S, rate: waning * R}
  - {from: R, rate: mu * R}
