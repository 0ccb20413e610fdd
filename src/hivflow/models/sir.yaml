title: An outbreak in a closed population
description: >-
  The model of Kermack and McKendrick. It has a final size instead of an endemic level. The values
  are illustrative.
source: Cheung (2010), model 1.1 and figure 1.2
parameters:
  b: {value: 5, unit: 1/year, description: contact rate, lower: 0, assumed: true}
  removal: {value: 1, unit: 1/year, description: removal rate, lower: 0, assumed: true}
  population: {value: 1000, unit: people, description: population at the start, lower: 0, assumed: true}
  initial_infected:
    {value: 5, unit: people, description: infected at the start, lower: 0, assumed: true}
compartments:
  S: {value: population - initial_infected, description: susceptible people}
  I: {value: initial_infected, description: infected people}
  R: {value: 0, description: people removed after infection}
infected: [I]
definitions:
  N: S + I + R
flows:
  - {from: S, to: I, rate: b * S * infectious(I) / population, kind: infection, name: infection}
  - {from: I, to: R, rate: removal * I}
observables:
  prevalence: {value: I / N, unit: share, description: prevalence}
  new_cases: {value: yearly(infection), unit: people/year, description: new infections}
