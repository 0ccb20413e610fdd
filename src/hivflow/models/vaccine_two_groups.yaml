title: Two groups in the Netherlands, with a vaccine for entrants
description: The vaccine multiplies the risk of every kind of contact by `b_vaccinated / b`.
source: Cheung (2010), model 3.1
extends: two_groups
parameters:
  coverage:
    {value: 0.9, unit: share, description: entrants vaccinated, lower: 0, upper: 1, assumed: true}
  b_vaccinated:
    {value: 7e-6, unit: 1/year, description: contact rate if vaccinated, lower: 0, assumed: true}
compartments:
  V_<g>: {value: 0, description: vaccinated <g>}
definitions:
  N_<g>: S_<g> + V_<g> + I_<g>
  incidence_<g>: infection_<g> + breakthrough_<g>
flows:
  - {to: S_<g>, rate: (1 - coverage) * share_<g> * entrants, name: entry_<g>}
  - {to: V_<g>, rate: coverage * share_<g> * entrants}
  - from: V_<g>
    to: I_<g>
    rate: b_vaccinated / b * force_<g> * V_<g>
    kind: infection
    name: breakthrough_<g>
  - {from: V_<g>, rate: mu * V_<g>}
