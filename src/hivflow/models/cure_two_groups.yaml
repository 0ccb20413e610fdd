title: Two groups in the Netherlands, with a cure
description: >-
  Cured people form one class. They return to the groups, and count towards them, in proportion to
  the groups' shares of entrants.
source: Cheung (2010), model 3.5
extends: two_groups
parameters:
  cure_rate: {value: 0.1, unit: 1/year, description: cure rate, lower: 0, assumed: true}
  waning: {value: 0.05, unit: 1/year, description: loss of immunity, lower: 0, assumed: true}
compartments:
  R: {value: 0, description: cured and immune people}
definitions:
  N_<g>: S_<g> + I_<g> + share_<g> * R
flows:
  - {from: I_<g>, to: R, rate: cure_rate * I_<g>}
  - {from: R, to: S_<g>, rate: share_<g> * waning * R}
  - {from: R, rate: mu * R}
