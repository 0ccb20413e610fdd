# Made from a Spectrum file by `hivflow init --from`. You can edit it: an update from a newer
# file keeps your edits. docs/spectrum.md explains the study.
format: 1
title: HIV in Côte Imaginaire
studies:
  national:
    title: HIV in Côte Imaginaire, ages 15-49
    question: Where is the epidemic heading, and what would change its course?
    model: model.yaml
    data:
      - data/clinics.csv
      - data/surveys.csv
      - data/last_treatment_count.csv
    check_against: data/official_fit.csv
    start: 1980.5
    present: 2014
    horizon: 20  # edited
    draws: 300
    sampler: {target_ess: 1000}
    headline: [prevalence_15_49, new_infections, aids_deaths, on_treatment]
    set:
      initial_adults: {value: {Whole country: 121899}, assumed: false}
      entrants: {table: inputs/population.csv, column: entrants}
      leaving: {table: inputs/population.csv, column: leaving}
      arriving: {table: inputs/population.csv, column: arriving}
      first_stage: {table: inputs/cd4_stages.csv, column: first_stage}
      progression: {table: inputs/cd4_stages.csv, column: progression}
      untreated_mortality: {table: inputs/cd4_stages.csv, column: untreated_mortality}
      treated_mortality: {table: inputs/cd4_stages.csv, column: treated_mortality}
      early_deaths: {table: inputs/cd4_stages.csv, column: early_deaths}
      treated_number: {table: inputs/treatment.csv, column: treated_number}
      treated_share: {table: inputs/treatment.csv, column: treated_share}
      eligible: {table: inputs/eligibility.csv}
      treatment_effect: {value: 0.8, assumed: false}
      last_report: 2014
      last_is_count: 1
    likelihoods:
      on_treatment: {dist: lognormal}
      clinic_prevalence:
        dist: logit_normal
        between_sd: clinic_error
        effects: {site: site_spread}
    priors:
      early_transmission:
        dist: lognormal
        median: 0.35
        sigma: 0.5
        reason: As in the r-hybrid model of EPP-ASM (mrc-ide/eppasm).
      late_transmission:
        dist: random_walk
        start: {dist: lognormal, median: 0.09, sigma: 0.3}
        sigma: 0.134
        from: 2003
        every: 5
        reason: As in the r-hybrid model of EPP-ASM (mrc-ide/eppasm). Its 0.06 a year is 0.134 over
          five years.
      fall_speed:
        dist: lognormal
        median: 0.2
        sigma: 0.5
        reason: As in the r-hybrid model of EPP-ASM (mrc-ide/eppasm).
      fall_year:
        dist: normal
        mean: 1993
        sd: 5
        reason: As in the r-hybrid model of EPP-ASM (mrc-ide/eppasm).
      early_size:
        dist: lognormal
        median: 0.05
        sigma: 2.5
        reason: Assumed, and wide enough to leave it to the data.
      latest_coverage:
        dist: loguniform
        lower: 0.001
        upper: 0.95
        reason: Assumed, and flat, so that the last number on treatment decides it.
      clinic_bias:
        dist: lognormal
        median: 1.3
        sigma: 0.5
        reason: Centred near EPP-ASM's 0.15 on the probit scale. The width (odds ratios from 0.5 to
          3.5) is assumed.
      site_spread:
        dist: lognormal
        median: 0.4
        sigma: 0.7
        reason: Assumed, and wide, on the logit scale.
      clinic_error:
        dist: lognormal
        median: 0.17
        sigma: 0.7
        reason: "Assumed: error beyond sampling, of about EPP-ASM's size, on the logit scale."
    sensitivity: {sobol_outputs: r0, max_samples: 2048}
    interventions:
      treatment_cut:
        title: A cut in treatment
        kind: change
        parameter: interruption
        value: [0, 0.05, 0.1]
      more_treatment:
        title: More treatment
        kind: change
        parameter: start_scale
        factor: [1, 2, 4]
        ramp_up: 3
      condom: {coverage: [0, 0.1, 0.25, 0.5], efficacy: 0.8, ramp_up: 3}
      prep: {coverage: [0, 0.05, 0.1, 0.25], efficacy: 0.75, ramp_up: 3}
    caveats:
      - 'These are not official estimates: they are for ages 15-49 only, from data up to 2012. Later years
        are projections. Published totals include children and older adults, and are higher.'
      - Treatment is as reported up to the end of 2013. The projection assumes that people then
        start it at a fixed rate, chosen to hold coverage in a steady epidemic. Coverage can still
        drift from its last level. The file's figures from 2014 on are left out as targets.
      - Incidence and deaths are inferred from prevalence, with the file's survival and effect of
        treatment taken as exact. The intervals leave out doubt about those, and are too narrow.
      - The model has no sexes or ages. Everybody turns 15 uninfected, and people with HIV turn 50
        at the same rate as others. As an epidemic ages, both distort its recent trend.
      - The bias of clinics is taken never to change, which may overstate a recent decline.
      - The interventions are settings to explore. Condoms and PrEP add to present use, and reach
        people regardless of their risk. Those who lose treatment return to the CD4 stage at which
        they started it, and can start again.
      - Do not judge treatment by R0 or the long run. In the model the treated stay somewhat
        infectious and live longer, so more treatment can raise R0 while it prevents infections and
        deaths.
    notes:
      - The official fit is never fitted. It rests on the same data and inputs, so agreement with it
        checks the method and is no independent confirmation.
      - "Left out for Whole country: sites that are switched off (Closed); the survey's prevalence of
        2010, which is switched off."
