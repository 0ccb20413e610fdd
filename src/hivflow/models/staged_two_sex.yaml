title: Stages of infection in men and women
description: With equal contact rates it behaves as `staged`. The values are illustrative.
source: Lin et al. (1993), as Cheung (2010) gives it in model 1.8
extends: _stages_groups
groups: [men, women]
parameters:
  c_<g>: {value: 6, unit: 1/year, description: new contacts of <g>, lower: 0, assumed: true}
  birth_rate: {value: mu, unit: 1/year, description: entry rate, lower: 0, assumed: true}
  share_men:
    value: 0.5
    unit: share
    description: share of men at the start
    lower: 0
    upper: 1
    assumed: true
  share_women:
    value: 1 - share_men
    unit: share
    description: share of women at the start
    lower: 0
    upper: 1
    assumed: true
definitions:
  entry_<g>: birth_rate * N_<g>
  force_<g>: c_<g> * risk_<other>
