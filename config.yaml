# Each study is a model, its data and the questions put to it. Only `model` and `priors` are
# needed; docs/config.md has every key. Run `hivflow check` after a change.
format: 1
seed: 2026
title: HIV among truck drivers, sex workers and the Dutch population
papers: true  # also recompute what the five papers claim

studies:
  south_africa_today:
    title: South Africa today
    question: Where are new infections heading, and what part do truck drivers and sex workers play now?
    model: south_africa
    data: data/south_africa_today.csv
    check_against: data/south_africa_official.csv
    start: 1985
    present: 2025
    holdout_after: 2020.999
    horizon: 10
    headline: [new_infections, share_in_paid_sex, prevalence_15_49, share_in_drivers]
    set:
      population: {table: data/south_africa_demography.csv, column: population}
      ageing: {table: data/south_africa_demography.csv, column: ageing}
      mortality: {table: data/south_africa_demography.csv, column: mortality}
      entrants: {table: data/south_africa_entrants.csv}
    sampler: {target_ess: 500}
    likelihoods:
      prevalence: {dist: logit_normal, between_sd: household_sd, effects: {survey: 0.05}}  # assumed
      antenatal_prevalence: {dist: logit_normal, between_sd: 0.05}  # assumed
      prevalence_sex_workers: {dist: logit_normal, between_sd: between_site_sd}
      prevalence_drivers: {dist: logit_normal, between_sd: between_site_sd}
      on_treatment: {dist: lognormal, sigma: 0.05}  # assumed
    priors:
      initial_prevalence: {dist: lognormal, median: 0.0002, sigma: 0.7, upper: 0.05, reason: "Assumed: the epidemic was young in 1985."}
      beta:
        dist: random_walk
        start: {dist: lognormal, median: 0.5, sigma: 0.5}
        sigma: 0.2
        from: 1990.5
        every: 3
        reason: Assumed. It may change by about a fifth in three years.
      paid_transmission:
        dist: random_walk
        start: {dist: lognormal, median: 1.5, sigma: 0.7}
        sigma: 0.6
        from: 1994.5
        every: 8
        reason: Thembisa's 750 clients a year at 0.0013 each give 1, and it takes more in 1985. The widths are assumed.
      men_risk: {dist: lognormal, median: 0.55, sigma: 0.5, reason: "About half of women's, as in Thembisa. The width is assumed."}
      young_risk: &relative {dist: lognormal, median: 0.6, sigma: 0.7, reason: &wide "Assumed, and wide enough to leave it to the data."}
      older_risk: *relative
      age_trend: {dist: normal, mean: 0, sd: 0.5, reason: *wide}
      saturation: {dist: normal, mean: 6, sd: 3, reason: *wide}
      rebound: {dist: uniform, lower: 0, upper: 1, reason: "Assumed: the past cannot tell how much of the fall will last."}
      oldest_risk: {dist: lognormal, median: 0.3, sigma: 0.5, reason: Assumed.}
      client_risk: {dist: lognormal, median: 1.5, sigma: 0.8, reason: Assumed.}
      driver_visits: {dist: lognormal, median: 2, sigma: 0.8, reason: Assumed.}
      sex_worker_share: {dist: lognormal, median: 0.033, sigma: 0.3, upper: 0.2, reason: *wide}
      client_share: {dist: beta, a: 4, b: 20, upper: 0.6, reason: Assumed.}
      driver_share: {dist: lognormal, median: 0.05, sigma: 0.25, upper: 0.2, reason: "About 200,000, between the numbers of Kribs-Zaleta et al. and Lee et al."}
      sex_worker_turnover: {dist: lognormal, median: 0.2, sigma: 0.5, reason: Assumed.}
      survival: {dist: lognormal, median: 12, sigma: 0.1, reason: "About that of Thembisa at age 30. The width is assumed."}
      treated_infectiousness: {dist: beta, a: 4, b: 22, reason: "Assumed: most of the treated have too little virus to transmit."}
      treated_mortality: {dist: lognormal, median: 0.01, sigma: 0.4, reason: "Thembisa has 0.002 to 0.02 after the first year."}
      treatment_rate: {dist: lognormal, median: 0.8, sigma: 0.5, reason: *wide}
      men_uptake: {dist: lognormal, median: 0.7, sigma: 0.3, reason: "Thembisa's value. The width is assumed."}
      rollout_year: {dist: normal, mean: 2011, sd: 3, reason: *wide}
      rollout_width: {dist: lognormal, median: 2, sigma: 0.4, reason: *wide}
      antenatal_odds:
        dist: random_walk
        start: {dist: lognormal, median: 1.3, sigma: 0.3}
        sigma: 0.2
        from: 2002.5
        every: 8
        reason: Assumed. Pregnant women at public clinics are no sample of all women, and the gap changes.
      household_sd: {dist: lognormal, median: 0.1, sigma: 0.6, reason: *wide}
      between_site_sd: {dist: lognormal, median: 0.79, sigma: 0.5, reason: "Thembisa takes a variance of 0.63 between such surveys."}
    draws: 320
    sensitivity: {sobol_outputs: r0, max_samples: 2048}  # the other outputs are too slow to rank
    attribution: [sex_workers, clients, drivers]
    interventions:  # the levels are settings to explore, not estimates
      condom:
        title: More condom use
        coverage: &steps [0, 0.25, 0.5]
        efficacy: {dist: beta, a: 13, b: 2.3, reason: "Davis & Weller 1999 give 87% (60% to 96%)."}
      prep:
        title: PrEP for sex workers and women under 35
        at: [{risk: sex_workers}, {sex: women, age: 15-24}, {sex: women, age: 25-34, risk: general}]
        coverage: *steps
        efficacy: {dist: beta, a: 37, b: 16, reason: "Fonner et al. 2016 give 70% (55% to 79%) where it is taken well."}
      treatment:
        title: Treating more of the untreated
        coverage: *steps
        efficacy: {dist: beta, a: 22, b: 4, reason: "Assumed, as for those who are treated now."}
      cut: {kind: change, title: A cut in treatment, parameter: treatment_rate, factor: [1, 0.75, 0.5]}
      vaccine: &future_vaccine
        title: Hypothetical vaccine
        coverage: [0, 0.5, 0.9]
        efficacy: {dist: uniform, lower: 0.3, upper: 0.9, reason: "Assumed, since there is no vaccine."}
        waning: {dist: lognormal, median: 0.1, sigma: 0.5, reason: "Assumed: about ten years."}
        catch_up: 0.2
      cure: &future_cure {title: Hypothetical cure, cure_rate: [0, 0.05, 0.2], waning: 0.5}
    dalys:
      weights:
        I[early]: {dist: beta, a: 8, b: 650, reason: "Early HIV: 0.012 (0.006 to 0.023)."}
        I[middle]: {dist: beta, a: 22, b: 59, reason: "Symptomatic HIV: 0.274 (0.184 to 0.377)."}
        I[late]: {dist: beta, a: 19, b: 13.5, reason: "Untreated AIDS: 0.582 (0.406 to 0.743)."}
        A: &treated_weight {dist: beta, a: 25, b: 295, reason: "On treatment: 0.078 (0.052 to 0.111)."}
      on_treatment: *treated_weight
      source: The weights are those of the Global Burden of Disease. Which stage has which is assumed.
    costs:
      illustrative: true  # assumed, to show the method
      unit_costs:
        condom: {dist: lognormal, median: 20, sigma: 0.4}
        prep: {dist: lognormal, median: 150, sigma: 0.3}
        treatment: {dist: lognormal, median: 300, sigma: 0.3}
        cut: 0  # what it saves is counted under `care`
        vaccine: 100
        cure: 10000
      saturation: {condom: 0.6, prep: 0.6, treatment: 0.6}
      care: {A: {dist: lognormal, median: 250, sigma: 0.2}}
      budget: 2e9
      willingness_to_pay_per_daly: 3000
    allocation:
      interventions: [condom, prep, treatment]
      budgets: [5e8, 2e9, 6e9]
      goal: {averted: 0.4, probability: 0.8}
    caveats:
      - No deaths are fitted, and the model has about twice as many as Thembisa estimates for 2022.
        Deaths, lost years of life and the cost to freight are probably too high.
      - Do not use the new infections by age. People leave the wide age bands at a constant rate, so the model
        follows the fall in prevalence among the young only with very few infections there. It probably has far
        too few in women aged 15-24 and too many at older ages, and so understates the effect of PrEP.
      - The three surveys of drivers cannot give a trend, or the level today. They found 56%, 26% and 8%,
        in different kinds of driver, and the model is far above the last, whose time is assumed. What is said
        of drivers follows from men in general, and from assumptions about paid sex and the number of drivers.
      - Whether new infections go on falling depends on why risk fell in the 1990s, which the data cannot
        tell. The intervals span both a lasting change and one that reverses as prevalence falls.
      - No survey here counts clients or their paid contacts, so the part of paid sex rests on assumptions.
      - The model has no migration, and by 2020 has about 9% fewer adults than the UN estimates. That lowers
        its counts, and raises treatment coverage.
      - The model has no children and no sex between men. Nobody in it turns 15 with HIV.
      - Age bands are ten years or wider, and no survey is fitted for those over 49.
      - The model's shape was chosen with all the surveys in view, which flatters the forecast check.
      - The loss of freight is the value, at the prices of 2003, that waits while a driver who died is
        replaced. The delay of three months is assumed, and sickness and training are not counted.
    notes:
      - For 2010-2019, Stone et al. (2021) attribute 6.9% (4.5% to 9.3%) of new infections to paid sex, and
        41.9% (35.1% to 53.2%) to sex between clients and their other partners. Our share for clients is
        lower, and rests on an assumed number of them.
      - The cured are at risk again after two years, and are then no longer on treatment. A cure can thus
        add infections while it saves lives.

  netherlands_today:
    title: The Netherlands today
    question: Is HIV dying out, and what would a vaccine or a cure add?
    model: netherlands
    data: data/netherlands_today.csv
    check_against: data/netherlands_official.csv
    start: 1996
    present: 2024
    holdout_after: 2018.999
    horizon: 11
    headline: [new_infections, living_with_hiv, new_diagnoses, undiagnosed]
    set:
      population: {table: data/netherlands_demography.csv, column: population}
      entrants: {table: data/netherlands_demography.csv, column: entrants}
      exits: {table: data/netherlands_demography.csv, column: exits}
      treated_msm_arrivals: {table: data/netherlands_arrivals.csv}
    sampler: {target_ess: 600}
    likelihoods:
      new_diagnoses: &counted {dist: negative_binomial, dispersion: dispersion}
      deaths: *counted
      aids_deaths: *counted
      on_treatment: {dist: lognormal, sigma: 0.03}  # assumed
      late_diagnoses: &rounded {dist: logit_normal, between_sd: 0.15}  # assumed
      treated_of_diagnosed: *rounded
    priors:
      beta:
        dist: random_walk
        start: {dist: lognormal, median: 0.15, sigma: 0.6}
        sigma: 0.3
        every: 3
        reason: Assumed. It may change by about a third in three years.
      diagnosis_rate:
        dist: random_walk
        start: {dist: lognormal, median: 0.1, sigma: 0.6}
        sigma: 0.3
        every: 4
        reason: Assumed. It may change by about a third in four years.
      mortality:
        dist: random_walk
        start: {dist: lognormal, median: 0.03, sigma: 0.6}
        sigma: 0.4
        every: 4
        reason: Assumed, and wide enough for the fall that better drugs brought.
      symptom_rate: {dist: lognormal, median: 0.3, sigma: 0.4, reason: "Assumed: about three years to symptoms."}
      progression: {dist: lognormal, median: 0.18, sigma: 0.2, reason: "Thembisa takes about 6 years to a CD4 count of 350. The width is assumed."}
      diagnosed_infectiousness: {dist: beta, a: 4, b: 4, reason: Assumed.}
      treated_infectiousness: {dist: lognormal, median: 0.005, sigma: 1, upper: 0.1, reason: "Assumed: 96% of the treated have no detectable virus, and the rest have little."}
      arrivals:
        dist: random_walk
        start: {dist: lognormal, median: 120, sigma: 0.6}
        sigma: 0.35
        from: 2012
        every: 4
        reason: "Assumed: no figure here counts them. From 2012 they may change as fast as transmission."
      all_to_msm: {dist: uniform, lower: 1, upper: 2.5, reason: "Assumed: they are about 60% of all people with HIV."}
      emigration: {dist: lognormal, median: 0.01, sigma: 0.8, reason: *wide}
      treatment_rate: {dist: lognormal, median: 1, sigma: 0.4, reason: "Assumed: within about a year."}
      treat_all_year: {dist: normal, mean: 2013, sd: 2, reason: "Assumed: nearly all began within six months by 2015."}
      interruption: {dist: lognormal, median: 0.04, sigma: 0.6, reason: *wide}
      aids_mortality: {dist: lognormal, median: 0.03, sigma: 0.8, reason: *wide}
      initial_undiagnosed: {dist: lognormal, median: 4000, sigma: 0.5, reason: *wide}
      initial_diagnosed: {dist: lognormal, median: 3000, sigma: 0.5, reason: *wide}
      initial_treated: {dist: lognormal, median: 1000, sigma: 0.7, reason: *wide}
      dispersion: {dist: lognormal, median: 0.005, sigma: 1, reason: "Assumed: counts vary by about 7% beyond chance."}
    draws: 400
    sensitivity: {max_samples: 2048}
    interventions: {vaccine: *future_vaccine, cure: *future_cure}
    caveats:
      - Diagnoses cannot tell infections in the country from infections before arrival. The split rests on
        assumed numbers of arrivals, and so do the outlook and the effect of a vaccine.
      - All people are one group, although over half of the diagnoses are in men who have sex with men.
      - The counts of people on treatment end in 2015, as do those of deaths but for AIDS deaths in 2022.
        Each yearly report revises earlier years, so the diagnoses are of several vintages.
      - Testing fell during the COVID-19 pandemic, which the model can follow only slowly.
      - The model's shape was chosen with all years in view, which flatters the forecast check.

  south_africa:
    part: &papers The questions of the five papers
    title: South African truck drivers and sex workers
    question: If 56% of both groups live with HIV and that level is stable, what would bring it down?
    model: trucking_switch
    data: data/south_africa.csv
    start: 2000
    project_from: start  # the paper's initial state, in which no sex worker has yet been lost
    compare: [trucking_constant, trucking_saturation]  # the same rates, other recruitment
    priors:
      beta_drivers:
        dist: lognormal
        median: 0.43
        sigma: 0.8
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (0.97), each one sigma away.
      beta_sex_workers:
        dist: lognormal
        median: 0.68
        sigma: 1.0
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (2.4), each 1.3 sigma away.
      mu_drivers: &mu_drivers
        dist: lognormal
        median: 0.035
        sigma: 0.3
        reason: Centred between Kribs-Zaleta et al. (0.03) and Lee et al. (0.04). The width is assumed.
      mu_sex_workers: &mu_sex_workers
        dist: lognormal
        median: 0.04
        sigma: 0.4
        reason: Centred between Lee et al. (0.0276) and Kribs-Zaleta et al. (0.057), each 0.9 sigma away.
      delta_drivers: &loss_to_aids
        dist: lognormal
        median: 0.116
        sigma: 0.25
        reason: Both papers take 8.6 years from infection to AIDS. The width (5 to 14 years) is assumed.
      delta_sex_workers: *loss_to_aids
    # Settings to explore, not estimates. Comparisons and costs use the first efficacy and waning.
    interventions:
      condom: &condom {coverage: &coverage [0, 0.1, 0.25, 0.5, 0.75, 0.9], efficacy: [0.8, 0.5, 0.65, 1]}
      vaccine: &vaccine
        {title: Hypothetical vaccine, coverage: *coverage, efficacy: [0.7, 0.31, 0.5, 0.9], waning: [0.1, 0]}
      cure: &cure {title: Hypothetical cure, cure_rate: [0, 0.025, 0.05, 0.1, 0.2, 0.4], waning: [0.05, 0.5]}
      prep: {title: PrEP for sex workers, coverage: *coverage, groups: [sex_workers], ramp_up: 3}
      treatment: {coverage: *coverage, ramp_up: 5}
    packages:
      condoms_and_treatment: {condom: {coverage: [0, 0.25, 0.5, 0.75]}, treatment: {coverage: [0, 0.25, 0.5, 0.75]}}
    costs:
      illustrative: true  # round numbers from no source, to show the method
      unit_costs:
        condom: {dist: lognormal, median: 30, sigma: 0.3}
        vaccine: {dist: lognormal, median: 100, sigma: 0.5}
        cure: {dist: lognormal, median: 10000, sigma: 0.5}
        prep: {dist: lognormal, median: 150, sigma: 0.3}
        treatment: {dist: lognormal, median: 300, sigma: 0.3}
      budget: 1e8
      willingness_to_pay: 1000
    caveats:
      - The data are old and small. They are one survey of 320 drivers and 194 sex workers in
        1999-2000. A national survey four years later found 26% in drivers.
      - The 56% is taken as endemic, that is, as a level that would stay the same without action.
      - The model has no treatment, and no partners outside the two groups.
    notes:
      - Why our R0 differs from the papers'. Kribs-Zaleta et al. (2005) multiply numbers of contacts
        by risks per contact from other studies, and do not fit the result to the prevalence. Lee et
        al. (2002) do the same with fewer contacts, and report the square of R0. We ask instead which
        rates give the prevalence that was measured. If both groups settle at a prevalence p, R0 is
        1/(1 − p) whatever the removal rates are. The appendix recomputes both papers.

  south_africa_surveys:
    part: *papers
    title: South African surveys, 1996-2014
    question: What do the dated surveys say about transmission, if prevalence need not be stable?
    model: trucking_behaviour
    data: data/south_africa_surveys.csv
    start: 1985
    horizon: 20
    set: {initial_prevalence_drivers: 0.001}  # assumed: infection starts among sex workers
    likelihoods:
      prevalence_drivers: {dist: logit_normal, between_sd: between_survey_sd}
      prevalence_sex_workers: {dist: logit_normal, between_sd: between_survey_sd}
    priors:
      beta_drivers:
        dist: lognormal
        median: 0.43
        sigma: 0.8
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (0.97).
      beta_sex_workers:
        dist: lognormal
        median: 0.68
        sigma: 1.0
        reason: Centred between Lee et al. (0.192) and Kribs-Zaleta et al. (2.4).
      mu_drivers: *mu_drivers
      mu_sex_workers: *mu_sex_workers
      delta_drivers: *loss_to_aids
      delta_sex_workers: *loss_to_aids
      initial_prevalence_sex_workers:
        {dist: loguniform, lower: 0.001, upper: 0.05, reason: "Assumed: the epidemic was young in 1985."}
      remaining_transmission:
        dist: lognormal
        median: 0.6
        sigma: 0.6
        reason: Assumed. A fall is likelier than a rise, and both are allowed.
      change_year: {dist: uniform, lower: 1994, upper: 2010, reason: "Assumed: within the surveyed years."}
      between_survey_sd:
        dist: lognormal
        median: 0.79
        sigma: 0.5
        reason: Thembisa takes a variance of 0.63 between surveys of sex workers. The width is assumed.
    interventions: {condom: *condom}
    caveats:
      - The surveys say little about a trend. They are old, often small, sample different places and
        people, and differ far more than chance explains.
      - Only two surveys are of drivers. A third (Lalla-Edward et al. 2019) found 8%, and is left
        out because its fieldwork dates are not confirmed.
      - The model has no treatment, which by 2014 kept many people with HIV alive and in work.

  nigeria:
    part: *papers
    title: Nigerian truck drivers and sex workers
    question: How much condom use would halve the number of people living with HIV?
    model: transactional
    data: data/nigeria.csv
    headline: [prevalence_drivers, prevalence_sex_workers]
    priors:
      beta_drivers:
        dist: lognormal
        median: 1.2
        sigma: 1.2
        reason: Centred on the range of Kassem et al. (0.468 to 3.12), and widened, since even its
          lower end gives far more than 54%.
      beta_sex_workers:
        dist: lognormal
        median: 15
        sigma: 1.2
        reason: Centred on the range of Kassem et al. (1.872 to 124.8), whose ends are 1.75 sigma away.
      gamma_drivers: *loss_to_aids
      gamma_sex_workers: *loss_to_aids
    halve: [I_drivers, I_sex_workers]
    attribution: [drivers, sex_workers]
    interventions:  # Kassem et al. take condoms to protect fully
      condom: {coverage: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9], efficacy: [1, 0.8]}
    caveats:
      - Nothing was measured among sex workers. There is one old figure, 54% among drivers, without a
        sample size. Its uncertainty is assumed, and it is taken as endemic.
      - The model has no treatment, and no partners outside the two groups.

  occupational:
    part: *papers
    title: Truck drivers in the general population
    question: Can the values of Mbare (2021) sustain an epidemic?
    model: occupational
    priors:  # no data, so these are propagated as they are
      beta: {dist: lognormal, median: 0.4, sigma: 0.7, reason: &mbare "Mbare's value. The width is assumed."}
      gamma_drivers: {dist: lognormal, median: 2.6, sigma: 0.5, reason: *mbare}
      gamma_others: {dist: lognormal, median: 0.06, sigma: 0.5, reason: *mbare}
      delta: {dist: lognormal, median: 0.333, sigma: 0.3, reason: *mbare}
      rho: {dist: beta, a: 49.5, b: 0.5, reason: *mbare}
      kappa: {dist: beta, a: 49.5, b: 0.5, reason: *mbare}
    attribution: [drivers, others]
    interventions: {condom: *condom}
    caveats:
      - The paper's values are not fitted to any population. Its 10 entrants a year cannot keep up
        its 16 million people, so the population shrinks.
      - The model has no treatment.

  netherlands:
    part: *papers
    title: The Netherlands in 2008
    question: Do the counts of 2007-2008 say that HIV would have died out by itself?
    model: three_groups
    data: data/netherlands.csv
    check_against: data/netherlands_later.csv
    start: 2008
    horizon: 20
    headline: [living_with_hiv, new_cases, prevalence_homo, prevalence_hetero]
    set:  # CBS, ages 16 to 65. `hivflow import` derives these from a newer table.
      population: 11008273  # 1 January 2008
      entrants: 204019  # aged 15 in 2007
      mu: 0.01348  # 147,934 aged 65 among 10,974,940 in 2007
      mu_infected: 0.01348  # removal is this plus AIDS deaths, so that nobody gains from infection
    priors:
      b_11: &contact
        dist: lognormal
        median: 0.3
        sigma: 1.5
        reason: Assumed, and wide (0.016 to 5.7 a year), since the thesis estimates no contact rate.
      b_12: *contact
      b_22: *contact
      b_23: *contact
      b_33: *contact
      aids_mortality:
        {dist: lognormal, median: 0.02, sigma: 1.0, reason: "Assumed: holds both Cheung's 0.007 and the 0.116 of untreated HIV."}
      initial_infected:
        {dist: lognormal, median: 15000, sigma: 0.5, reason: "Assumed, and wide enough to leave it to the data."}
      initial_share_homo:
        dist: uniform
        lower: 0.42
        upper: 0.72
        reason: Cheung assumes 57% of new cases. That it holds for all cases, ±15 points, is assumed.
    interventions: {condom: *condom, vaccine: *vaccine, cure: *cure}
    caveats:
      - The model has no treatment, so its projection is no forecast. New infections among men who
        have sex with men have in fact fallen steeply since. The long-run levels carry the rates of
        2008 on for centuries, and are only arithmetic.
      - The data are six old, rounded figures that do not add up. A start of 14,000, with 1,700 new cases and
        100 deaths, cannot end at 14,500.
        Their uncertainty and the split between groups are assumed.
      - The 1,700 new cases may be registrations rather than infections. If so, transmission is
        overstated.
    notes:
      - Cheung (2010) concludes that HIV dies out in the Netherlands. That rests on a scaled entry
        rate in which 200,000 entrants became 20,000, and on one contact rate for all groups. We use
        the CBS figures and let the rates differ. The appendix recomputes the thesis's numbers.

  netherlands_msm:
    part: *papers
    title: Dutch men who have sex with men, 2015-2022
    question: Is transmission still self-sustaining, and could the last two years have been forecast?
    model: care_cascade
    data: data/netherlands_msm.csv
    check_against: data/netherlands_msm_later.csv
    start: 2015
    horizon: 15
    sampler: {target_ess: 600}
    holdout_after: 2020.999  # a second fit, to 2015-2020 alone, forecasts 2021 and 2022
    headline: [new_infections, living_with_hiv, new_diagnoses]
    likelihoods:
      new_infections: {dist: lognormal, sigma: yearly_count_error}
      new_diagnoses: {dist: lognormal, sigma: yearly_count_error}
      arrivals: {dist: lognormal, sigma: yearly_count_error}
      living_with_hiv: {dist: lognormal, sigma: head_count_error}
      treated: {dist: lognormal, sigma: head_count_error}
    priors:
      beta: {dist: lognormal, median: 0.3, sigma: 1.0, reason: *wide}
      remaining_transmission: {dist: lognormal, median: 0.6, sigma: 0.7, reason: *wide}
      fall_year: {dist: uniform, lower: 2015, upper: 2023, reason: "Assumed: within the observed years."}
      diagnosis_rate: {dist: lognormal, median: 0.35, sigma: 0.7, reason: *wide}
      transmission_drift: &drift
        dist: random_walk
        start: {dist: lognormal, median: 1, sigma: 0.1}
        sigma: 0.25
        every: 2
        reason: Assumed. It may change by about a quarter in two years.
      diagnosis_drift: *drift
      treatment_rate: {dist: lognormal, median: 1.0, sigma: 1.0, reason: *wide}
      mu: {dist: lognormal, median: 0.02, sigma: 0.5, reason: "Assumed: about 50 years in the population."}
      early_arrivals: {dist: lognormal, median: 100, sigma: 1.0, reason: *wide}
      late_arrivals: {dist: lognormal, median: 100, sigma: 1.0, reason: *wide}
      initial_undiagnosed: {dist: lognormal, median: 1500, sigma: 0.5, reason: *wide}
      initial_diagnosed: {dist: lognormal, median: 1000, sigma: 0.7, reason: *wide}
      initial_treated: {dist: lognormal, median: 10000, sigma: 0.3, reason: *wide}
      yearly_count_error: {dist: lognormal, median: 0.1, sigma: 0.7, reason: "Assumed: about 10%."}
      head_count_error: {dist: lognormal, median: 0.01, sigma: 0.7, reason: "Assumed: about 1%."}
    sensitivity: {max_samples: 4096}
    interventions: {prep: {coverage: *coverage, efficacy: [0.75, 0.5, 0.9]}, cure: *cure}
    caveats:
      - The intervals are probably too narrow. The fit takes all rows as independent, but new infections
        and people living with HIV are themselves model estimates.
      - In the model nobody is infected abroad or arrives undiagnosed, so it is likely to project too
        few new infections.
      - The model's shape was chosen with all eight years in view, which flatters the forecast check.
      - The population of 210,000 and the AIDS death rate are assumed, as is that head counts refer to
        the end of each year. The model cannot say why transmission fell.
