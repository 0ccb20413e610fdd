# A model of your own, fitted to three dated surveys of South African sex workers.
# Run `hivflow check` after a change, and `hivflow run` to make results/report.html.
studies:
  clinic:  # the name of its folder under results/
    question: How much more condom use would end transmission?
    model: clinic.yaml
    data: surveys.csv  # add a row and run again: the report says what changed
    start: 1985  # the year of the model's initial state
    priors:  # what is fitted. The other parameters keep their values from the model
      beta: {dist: lognormal, median: 0.5, sigma: 1, reason: "Assumed, and wide."}
      seeded: {dist: loguniform, lower: 0.001, upper: 0.05, reason: Assumed.}
    likelihoods:  # sites differ by more than their sample sizes explain; the spread is Thembisa's
      prevalence: {dist: logit_normal, between_sd: 0.79}
    interventions:  # every combination of these settings is tried
      condom: {coverage: [0, 0.25, 0.5, 0.75, 0.9], efficacy: [0.8, 1]}
    caveats: Three surveys of different places, and a model without treatment.
