title: Heterosexual people and men who have sex with men in the Netherlands
description: With `b_13` at 0 the two groups have no contact, which is model 2.3.
source: Cheung (2010), models 2.3 and 2.6
extends: _netherlands_groups
groups: {hetero: heterosexual people, msm: men who have sex with men}
parameters:
  b_11: {value: b, unit: 1/year, description: contact among heterosexual people, lower: 0}
  b_13: {value: b, unit: 1/year, description: contact between the groups, lower: 0}
  b_33: {value: b, unit: 1/year, description: contact among men who have sex with men, lower: 0}
  share_msm:
    value: 0.06
    unit: share
    description: share of men who have sex with men
    lower: 0
    upper: 1
    assumed: true
  share_hetero:
    value: 1 - share_msm
    unit: share
    description: share of heterosexual people
    lower: 0
    upper: 1
  initial_share_msm:
    value: 0.64
    unit: share
    description: share of cases at the start in men who have sex with men
    lower: 0
    upper: 1
    assumed: true
  initial_share_hetero:
    value: 1 - initial_share_msm
    unit: share
    description: heterosexual people's share of cases at the start
    lower: 0
    upper: 1
definitions:
  force_hetero: infectious(b_11 * I_hetero + b_13 * I_msm) / population
  force_msm: infectious(b_13 * I_hetero + b_33 * I_msm) / population
