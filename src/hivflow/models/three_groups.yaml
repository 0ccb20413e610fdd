name: three_groups
title: Heterosexual people, bisexual men and gay men in the Netherlands
source: Cheung (2010), models 2.10, 2.11 and 2.15
groups: {hetero: heterosexual people, bi: bisexual men, homo: gay men}
parameters:
  population: {value: 11e6, unit: people, description: reference population, lower: 0}
  entrants: {value: 200000, unit: people/year, description: entrants, lower: 0}
  mu: {value: 0.013, unit: 1/year, description: exit rate of the uninfected, lower: 0}
  aids_mortality: {value: 0.007, unit: 1/year, description: AIDS death rate, lower: 0}
  mu_infected: {value: 0, unit: 1/year, description: other exits of the infected, lower: 0}
  removal: {value: mu_infected + aids_mortality, unit: 1/year, description: removal rate, lower: 0}
  b: {value: 0.12, unit: 1/year, description: common contact rate, lower: 0, assumed: true}
  d: {value: 1, description: factor for each bisexual partner, lower: 0}
  b_11: {value: b, unit: 1/year, description: contact among heterosexual people, lower: 0}
  b_12: {value: d * b, unit: 1/year, description: heterosexual-bisexual contact, lower: 0}
  b_22: {value: d^2 * b, unit: 1/year, description: contact among bisexual men, lower: 0}
  b_23: {value: d * b, unit: 1/year, description: bisexual-gay contact, lower: 0}
  b_33: {value: b, unit: 1/year, description: contact among gay men, lower: 0}
  share_bi: {value: 0.01, unit: share, description: share of bisexual men, assumed: true}
  share_homo: {value: 0.05, unit: share, description: share of gay men, assumed: true}
  share_hetero: {value: 1 - share_bi - share_homo, unit: share, description: share of heterosexual people}
  initial_infected: {value: 14000, unit: people, description: living with HIV at the start, lower: 0}
  initial_share_bi:
    {value: 0.07, unit: share, description: bisexual men's share of cases at the start, assumed: true}
  initial_share_homo:
    {value: 0.57, unit: share, description: gay men's share of cases at the start, assumed: true}
  initial_share_hetero:
    value: 1 - initial_share_bi - initial_share_homo
    unit: share
    description: heterosexual people's share of cases at the start
compartments:
  S_<g>: {value: share_<g> * population - initial_share_<g> * initial_infected, description: susceptible <g>}
  I_<g>: {value: initial_share_<g> * initial_infected, description: <g> living with HIV}
infected: [I_<g>]
definitions:
  force_hetero: (b_11 * I_hetero + b_12 * I_bi) / population
  force_bi: (b_12 * I_hetero + b_22 * I_bi + b_23 * I_homo) / population
  force_homo: (b_23 * I_bi + b_33 * I_homo) / population
flows:
  - {to: S_<g>, rate: share_<g> * entrants}
  - {from: S_<g>, to: I_<g>, rate: force_<g> * S_<g>, kind: infection, name: infection_<g>}
  - {from: S_<g>, rate: mu * S_<g>}
  - {from: I_<g>, rate: mu_infected * I_<g>}
  - {from: I_<g>, rate: (removal - mu_infected) * I_<g>, kind: disease_death, name: aids_<g>}
observables:
  living_with_hiv: {value: sum(I_<h>), unit: people, description: people living with HIV}
  prevalence: {value: sum(I_<h>) / sum(S_<h> + I_<h>), unit: share, description: HIV prevalence}
  prevalence_<g>: {value: I_<g> / (S_<g> + I_<g>), unit: share, description: HIV prevalence in <g>}
  new_cases: {value: yearly(sum(infection_<h>)), unit: people/year, description: new infections}
  new_cases_<g>: {value: yearly(infection_<g>), unit: people/year, description: new infections in <g>}
  aids_deaths: {value: yearly(sum(aids_<h>)), unit: people/year, description: AIDS deaths}
