seed: 3
studies:
  the clinic:
    title: Clinic <img src=x> & $1
    model: sis.yaml
    data: survey.csv
    draws: 100
    sensitivity: {samples: 1024}
    priors: &priors
      beta: {dist: lognormal, median: 0.5, sigma: 0.5}
      gamma: {dist: lognormal, median: 0.2, sigma: 0.5}
    interventions:
      condom: {coverage: [0, 0.5, 0.9], efficacy: [0.8, 1]}
  hurried:
    model: sis.yaml
    data: survey.csv
    draws: 20
    sensitivity: {samples: 256}
    sampler: {max_steps: 24, target_ess: 1000000}
    priors: *priors
    interventions: {}
  bare:
    model: decay.yaml
    draws: 20
    priors:
      rate: {dist: uniform, lower: 0.05, upper: 0.2}
