parameters:
  beta: {value: 0.5, unit: 1/year, description: "$\\nonsense$ <b>transmission</b>"}
  gamma: 0.2
compartments: {S: 990, I: 10}
infected: [I]
flows:
  - {from: S, to: I, rate: beta * S * I / 1000, kind: infection}
  - {from: I, to: S, rate: gamma * I}
observables:
  prevalence: {value: I / 1000, description: "@prevalence, $5 to $6"}
