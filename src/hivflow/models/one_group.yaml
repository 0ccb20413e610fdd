title: The Netherlands as one group
description: >-
  Entrants arrive at a fixed rate. Infection is by mass action: `population` is a fixed reference
  size, not the sum of the compartments.
source: Cheung (2010), model 1.5
extends: _netherlands
compartments:
  S: {value: population - initial_infected, description: susceptible people}
  I: {value: initial_infected, description: people living with HIV}
infected: [I]
definitions:
  N: S + I
  cases: I
  incidence: infection
  mortality: aids
flows:
  - {to: S, rate: entrants, name: entry}
  - {from: S, to: I, rate: b * S * infectious(I) / population, kind: infection, name: infection}
  - {from: S, rate: mu * S}
  - {from: I, rate: mu_infected * I}
  - {from: I, rate: aids_rate * I, kind: disease_death, name: aids}
