format: 1
parameters:
  beta: {value: 0.5, unit: 1/year, description: transmission rate}
  mu: 0.02
  delta: 0.1
compartments: {S: 990, I: 10}
infected: [I]
definitions: {N: S + I}
flows:
  - {to: S, rate: 1000 * mu}
  - {from: S, to: I, rate: beta * S * I / N, kind: infection}
  - {from: S, rate: mu * S}
  - {from: I, rate: mu * I}
  - {from: I, rate: delta * I, kind: disease_death}
observables: {prevalence: I / N}
