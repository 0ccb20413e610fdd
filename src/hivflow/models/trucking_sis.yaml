title: Truck drivers alone, each replaced at death
description: >-
  Infection passes from driver to driver, with sex workers left implicit. The paper simulates it
  event by event, as `hivflow simulate --stochastic` does.
source: Lee et al. (2002), section 3
parameters:
  beta: {value: 4.97 / 8.6, unit: 1/year, description: transmission rate, lower: 0}
  delta: {value: 1 / 8.6, unit: 1/year, description: AIDS death rate, lower: 0}
  population: {value: 250000, unit: people, description: number of drivers, lower: 0}
  initial_infected:
    value: population / 10
    unit: people
    description: living with HIV at the start
    lower: 0
    assumed: true
compartments:
  S: {value: population - initial_infected, description: susceptible drivers}
  I: {value: initial_infected, description: drivers living with HIV}
infected: [I]
definitions:
  N: S + I
flows:
  - {from: S, to: I, rate: beta * S * infectious(I) / N, kind: infection, name: infection}
  - {from: I, to: S, rate: delta * I, kind: disease_death, name: aids}
observables:
  prevalence: {value: I / N, unit: share, description: HIV prevalence in drivers}
  infections: {value: yearly(infection), unit: people/year, description: new infections in drivers}
  replacements_needed:
    value: yearly(aids)
    unit: people/year
    description: replacement drivers needed
    topic: economics
  deaths:
    value: cumulative(aids)
    unit: people
    description: drivers lost to AIDS in all
    topic: economics
