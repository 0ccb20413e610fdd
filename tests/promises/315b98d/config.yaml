format: 1
seed: 5
studies:
  town:
    model: model.yaml
    data: survey.csv
    start: 2000
    horizon: 10
    draws: 20
    set: {mu: 0.025}
    priors:
      beta: {dist: lognormal, median: 0.5, sigma: 0.5, reason: Assumed.}
    sampler: {target_ess: 400}
    sensitivity: {samples: 256, ranges: {delta: [0.05, 0.2]}}
    interventions:
      condom: {coverage: [0, 0.5], efficacy: [0.8]}
      later_cure: {kind: cure, cure_rate: [0, 0.1], waning: [0.1], start: 2012}
    costs: {unit_costs: {condom: 30, later_cure: 1000}}
