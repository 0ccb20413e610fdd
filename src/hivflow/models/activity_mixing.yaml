title: Stages of infection in groups that differ in sexual activity
description: >-
  A share `rho` of contacts is kept within the group, and the rest mix in proportion to activity:
  1 is restricted mixing, 0 proportional and anything between preferred. The values are
  illustrative.
source: Jacquez et al. (1988), as Cheung (2010) gives it in model 1.12
extends: _stages_groups
groups: {low: less active people, middle: moderately active people, high: highly active people}
parameters:
  c_low:
    {value: 1, unit: 1/year, description: new contacts of less active people, lower: 0, assumed: true}
  c_middle:
    {value: 4, unit: 1/year, description: new contacts of moderately active people, lower: 0, assumed: true}
  c_high:
    {value: 16, unit: 1/year, description: new contacts of highly active people, lower: 0, assumed: true}
  rho:
    value: 0.5
    unit: share
    description: contacts kept within the group
    lower: 0
    upper: 1
    assumed: true
  rho_<g>:
    value: rho
    unit: share
    description: contacts kept among <g>
    lower: 0
    upper: 1
    assumed: true
  share_middle:
    value: 0.25
    unit: share
    description: share of moderately active people
    lower: 0
    upper: 1
    assumed: true
  share_high:
    value: 0.05
    unit: share
    description: share of highly active people
    lower: 0
    upper: 1
    assumed: true
  share_low:
    value: 1 - share_middle - share_high
    unit: share
    description: share of less active people
    lower: 0
    upper: 1
    assumed: true
  entrants:
    {value: mu * population, unit: people/year, description: entrants, lower: 0, assumed: true}
definitions:
  entry_<g>: share_<g> * entrants
  mixing_<g>: c_<g> * (1 - rho_<g>) * N_<g>
  mixed_risk: sum(mixing_<h> * risk_<h>) / sum(mixing_<h>)
  force_<g>: c_<g> * (rho_<g> * risk_<g> + (1 - rho_<g>) * mixed_risk)
