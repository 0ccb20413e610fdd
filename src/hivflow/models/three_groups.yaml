title: Heterosexual people, bisexual men and gay men in the Netherlands
description: Bisexual men are the only link between the other two groups.
source: Cheung (2010), models 2.10, 2.11 and 2.15
extends: _netherlands_groups
groups: {hetero: heterosexual people, bi: bisexual men, homo: gay men}
parameters:
  d: {value: 1, unit: ratio, description: factor for each bisexual partner, lower: 0, assumed: true}
  b_11: {value: b, unit: 1/year, description: contact among heterosexual people, lower: 0}
  b_12: {value: d * b, unit: 1/year, description: heterosexual-bisexual contact, lower: 0}
  b_22: {value: d^2 * b, unit: 1/year, description: contact among bisexual men, lower: 0}
  b_23: {value: d * b, unit: 1/year, description: bisexual-gay contact, lower: 0}
  b_33: {value: b, unit: 1/year, description: contact among gay men, lower: 0}
  share_bi:
    value: 0.01
    unit: share
    description: share of bisexual men
    lower: 0
    upper: 1
    assumed: true
  share_homo:
    value: 0.05
    unit: share
    description: share of gay men
    lower: 0
    upper: 1
    assumed: true
  share_hetero:
    value: 1 - share_bi - share_homo
    unit: share
    description: share of heterosexual people
    lower: 0
    upper: 1
  initial_share_bi:
    value: 0.07
    unit: share
    description: bisexual men's share of cases at the start
    lower: 0
    upper: 1
    assumed: true
  initial_share_homo:
    value: 0.57
    unit: share
    description: gay men's share of cases at the start
    lower: 0
    upper: 1
    assumed: true
  initial_share_hetero:
    value: 1 - initial_share_bi - initial_share_homo
    unit: share
    description: heterosexual people's share of cases at the start
    lower: 0
    upper: 1
definitions:
  force_hetero: infectious(b_11 * I_hetero + b_12 * I_bi) / population
  force_bi: infectious(b_12 * I_hetero + b_22 * I_bi + b_23 * I_homo) / population
  force_homo: infectious(b_23 * I_bi + b_33 * I_homo) / population
