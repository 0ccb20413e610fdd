# A bundled model, fitted to one survey whose prevalence is taken as endemic.
# Run `hivflow check` after a change, and `hivflow run` to make results/report.html.
studies:
  south_africa:  # the name of its folder under results/
    title: South African truck drivers and sex workers
    question: If 56% of both groups live with HIV and that level is stable, what would bring it down?
    model: trucking_switch  # `hivflow models trucking_switch` shows its equations and values
    data: data/south_africa.csv  # the time `endemic` compares a row with the long-run level
    priors:  # what is fitted. The other parameters keep their values from the model
      beta_drivers:
        dist: lognormal
        median: 0.43
        sigma: 0.8  # of the logarithm
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (0.97).
      beta_sex_workers:
        dist: lognormal
        median: 0.68
        sigma: 1.0
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (2.4).
    interventions:  # every combination of these settings is tried
      condom: {coverage: [0, 0.25, 0.5, 0.75, 0.9], efficacy: [0.8, 1]}
      prep: {title: PrEP for sex workers, groups: [sex_workers], ramp_up: 3}
    caveats:  # the report shows these beside the answer
      - The data are one small survey from 1999-2000, and the rates of removal are taken as known.
      - The model has no treatment, and no partners outside the two groups.
