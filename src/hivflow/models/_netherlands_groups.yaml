# Each model adds its groups, their shares and `force_<g>`.
extends: _netherlands
compartments:
  S_<g>:
    value: share_<g> * population - initial_share_<g> * initial_infected
    description: susceptible <g>
  I_<g>: {value: initial_share_<g> * initial_infected, description: <g> living with HIV}
infected: [I_<g>]
definitions:
  N_<g>: S_<g> + I_<g>
  incidence_<g>: infection_<g>
  N: sum(N_<h>)
  cases: sum(I_<h>)
  incidence: sum(incidence_<h>)
  mortality: sum(aids_<h>)
flows:
  - {to: S_<g>, rate: share_<g> * entrants, name: entry_<g>}
  - {from: S_<g>, to: I_<g>, rate: force_<g> * S_<g>, kind: infection, name: infection_<g>}
  - {from: S_<g>, rate: mu * S_<g>}
  - {from: I_<g>, rate: mu_infected * I_<g>}
  - {from: I_<g>, rate: aids_rate * I_<g>, kind: disease_death, name: aids_<g>}
observables:
  prevalence_<g>: {value: I_<g> / N_<g>, unit: share, description: HIV prevalence in <g>}
  new_cases_<g>:
    {value: yearly(incidence_<g>), unit: people/year, description: new infections in <g>}
