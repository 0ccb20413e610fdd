format: 1
seed: 7
studies:
  town:
    model: model.yaml
    data: [survey.csv, sites.csv]
    check_against: later.csv
    start: 2000
    present: 2010
    holdout_after: 2008.5
    horizon: 10
    draws: 20
    headline: [prevalence, "prevalence[women]"]
    set: {"risk[men]": 0.7}
    likelihoods:
      prevalence: {dist: logit_normal, effects: {site: 0.1}}
    priors:
      beta:
        dist: random_walk
        start: {dist: lognormal, median: 0.5, sigma: 0.5}
        sigma: 0.1
        from: 2004
        every: 8
        reason: Assumed.
    sampler: {target_ess: 400}
    sensitivity: {samples: 256, ranges: {delta: [0.05, 0.2]}}
    interventions:
      condom: {coverage: [0, 0.5], efficacy: {dist: beta, a: 16, b: 4}, at: {sex: women}}
      later_cure: {kind: cure, cure_rate: [0, 0.1], waning: [0.1], start: 2012}
      safer: {kind: change, parameter: delta, factor: [1, 0.5]}
    attribution: [women]
    dalys: {weights: {I: 0.2, A: 0.08}, on_treatment: 0.08, source: Assumed.}
    costs: {unit_costs: {condom: 30, later_cure: 1000, safer: 5000}, budget: 1e6}
    allocation: {interventions: [condom, later_cure], budgets: [2e5]}
