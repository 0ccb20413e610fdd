# What the papers print. The module of each paper computes a result of the same key.
#   printed   numbers as they stand in the paper, or the inequality that its words amount to
#   wording   shown in their place
#   computed  how to word the computed values, {0}, {1}, ...; by default they are listed
#   cause     may use the result's further values by name
Lee et al. (2002):
  lee_constant_endemic:
    statement: Infected drivers and sex workers at the endemic point of model 1 (figure 2)
    printed: ["14.28", "14.28"]
  lee_recruitment_endemic:
    statement: Infected drivers, infected sex workers and susceptible drivers in model 2 (figure 3)
    printed: ["6.25", "14.2857", "37.5"]
  lee_figure_3_r0:
    statement: R0 in figure 3
    printed: ["1.3611"]
    cause: The printed value is the square of R0, {alternative[0]:.4f}.
  lee_threshold:
    statement: Transmission to drivers at the bifurcation point (figure 5)
    printed: ["0.514"]
  lee_r0_squared:
    statement: The square of R0 with the values of table 2 (section 2.6)
    printed: ["2.44"]
  lee_switch_15000:
    statement: Infected drivers and year when recruitment reaches a cap of 15,000
    printed: ["46,900", "120"]
  lee_switch_10000:
    statement: Infected drivers and year when recruitment reaches a cap of 10,000
    printed: ["3,790", "7.2"]
  lee_capped_endemic:
    statement: Infected drivers at the endemic point, with caps of 15,000 and 10,000
    printed: ["49,732", "33,155"]
    cause: >-
      With the exit rate of sex workers rounded to 0.028 they are {alternative[0]:,.0f} and
      {alternative[1]:,.0f}.
  lee_infected_after_5_years:
    statement: Infected drivers after 5 years (section 3.3)
    printed: ["117,830"]
    cause: >-
      Equation 37 as printed has β + δ for β − δ, and would give {equation_37:,.0f}. The paper's
      own program has it right.
  lee_deaths_in_5_years:
    statement: Drivers who die in 5 years (section 3.3)
    printed: ["68,980"]
    cause: >-
      The paper's program takes the chance that an event is a death as Nδ/(δ + β(N − k)), which
      gives {alternative[0]:,.0f}. Its equation 41, δ/(δ + β(N − k)/N), gives {recursion:,.0f}, and
      {runs} exact stochastic runs average {simulated:,.0f} (standard error {error:.0f}).

Kribs-Zaleta et al. (2005):
  kz_r0:
    statement: R0 with the values of table 2
    printed: ["9.6"]
  kz_prevalence:
    statement: Endemic prevalence in drivers and in sex workers
    printed: ["86%", "92%"]
  kz_losses:
    statement: Drivers lost to AIDS each year, and the years that a driver stays in the job
    printed: ["10%", "<8"]
    wording: 10%; under 8
  kz_populations:
    statement: Sex workers who remain, and driving jobs that stay filled under saturation
    printed: ["35%", "61%"]
  kz_doubling:
    statement: Drivers and their assistants, as twice 73,000 drivers
    printed: ["156,000"]
    cause: A small slip. The paper's results use 156,000, as do we; no prevalence depends on it.
  kz_speed:
    statement: >-
      Years for prevalence in drivers to rise from 26% to 56%, with both groups starting at 26%
    printed: ["10"]
    wording: consistent with surveys about 10 years apart
    computed: "{0:.1f} years"
    cause: >-
      The rates are built up from contacts and the upper bounds of the risk a contact, and are not
      fitted to the surveys.
  kz_r0_if_endemic:
    statement: R0 if the surveyed 56% in both groups is the endemic level
    computed: "{0:.2f}"
    cause: >-
      It is 1/(1 − 0.56) whatever the removal rates are: with all of them tripled it is
      {with_faster_removal:.2f}. Two prevalences identify two ratios, not six rates.

Kassem et al. (MTBI-02-13M):
  kassem_elasticities:
    statement: >-
      Elasticities of R0 to each transmission rate, then to progression and to other exits in
      drivers and in sex workers
    printed: ["0.5", "0.5", "-0.3869", "-0.3681", "-0.1131", "-0.1319"]
    cause: >-
      With the unrounded progression rate 1/8.6 and exit rate 1/24 the last four are
      {alternative[2]:.4f}, {alternative[3]:.4f}, {alternative[4]:.4f} and {alternative[5]:.4f}.
  kassem_condoms_50:
    statement: Fall in endemic cases at 50% condom use, in drivers and in sex workers (table 2)
    printed: ["21%", "40%", "31%", "35%"]
    wording: 21% to 40%; 31% to 35%
    computed: &ranges "{0:.1%} to {1:.1%}; {2:.1%} to {3:.1%}"
    cause: >-
      Each range runs from the paper's highest rates to its lowest. Equation 13 has a further
      factor of 1 − c_f. With it the fall in drivers is {equation_13[0]:.0%} to
      {equation_13[1]:.0%}, so that explains only part of the gap.
  kassem_condoms_90:
    statement: Fall in endemic cases at 90% condom use, in drivers and in sex workers (table 2)
    printed: ["70%", "100%", "80%", "100%"]
    wording: 70% to 100%; 80% to 100%
    computed: *ranges
  kassem_halving:
    statement: Condom use that halves endemic cases, in drivers and in sex workers
    printed: ["59%", "79%", "64%", "69%"]
    wording: 59% to 79%; 64% to 69%
    computed: *ranges

Mbare (2021):
  mbare_r0:
    statement: R0 with the values of table 2 (figure 3)
    printed: ["1.2462"]
    cause: >-
      Drivers account for {drivers:.5f} and other men for {others:.5f}. R0 reaches 1 at a
      transmission rate of {threshold:.2f} a year, against the table's 0.4.
  mbare_elasticities:
    statement: Elasticities of R0 to beta, delta, kappa, alpha_2, gamma_drivers and gamma_others
    printed: ["1.00", "-0.86", "-2.36", "-0.03", "-0.03", "0.06"]
  mbare_other_elasticities:
    statement: Elasticities of R0 to rho, alpha_1 and mu
    printed: ["-2.23", "-0.87", "-0.19"]
    cause: The value for rho looks like a slipped decimal point. We found no cause for the others.
  mbare_drivers_lead:
    statement: Drivers account for more of R0 than other men (figure 2)
    printed: [">1"]
    wording: stated
    computed: "{0:.2f} times as much"
  mbare_kappa:
    statement: Raising kappa from 0.2 to 0.99 leaves fewer people infected (figure 4)
    printed: ["<1"]
    wording: stated
    computed: "{0:.0%} as many after 10 years"
  mbare_direction:
    statement: There is no backward bifurcation at R0 = 1
    printed: [">0.999999"]
    wording: stated
    computed: no endemic state below R0 = {0:.3f}, with the table's other values

Cheung (2010):
  cheung_threshold:
    statement: Scaled contact rate p at the threshold in one group (figure 2.4)
    printed: ["6.1"]
    cause: The thesis reads it off a plot.
  cheung_three_groups:
    statement: Bound on p/c1, and threshold p, in three groups (section 2.2.2)
    printed: ["3.5", "6.5"]
  cheung_bisexual_factor:
    statement: That bound with a factor d of 2 and of 5 for bisexual partners (section 2.3)
    printed: ["3.3", "2.5"]
  cheung_larger_minorities:
    statement: That bound with 5% bisexual and 25% gay men, with d of 1 and of 2.4
    printed: ["4.4", "3.3"]
  cheung_entry_rate:
    statement: Scaled entry rate a
    printed: ["0.3"]
    cause: >-
      The 200,000 entrants became 20,000, which gives {alternative[0]:.2f}. With a = 0.3 the
      population of 11 million would shrink to {millions:.1f} million.
  cheung_vaccine:
    statement: Threshold p with 90% of entrants vaccinated (section 3.1)
    printed: ["32"]
    wording: about 32
    cause: With 80% vaccinated it is {at_80_percent:.1f}.
  cheung_cure:
    statement: A faster cure makes the disease-free state less stable (section 3.2)
    printed: [">1"]
    wording: stated
    computed: a cure rate of 0.1 multiplies R0 by {0:.3f}
    cause: >-
      R0 falls as 1/(removal + cure rate). The thesis measures time in that same unit, so its
      threshold moves for that reason alone. Its equation 3.8 also omits the exits of cured people.
  cheung_dies_out:
    statement: HIV will die out in the Netherlands by itself
    printed: ["<1", "<1"]
    wording: stated
    computed: R0 is {0:.0f} with removal at 0.007 a year, and {1:.0f} at 0.020
    cause: >-
      The thesis estimates no contact rate. We take the one that gives its own 1,700 new cases among
      14,500, in a population of steady size. Those may be registrations rather than infections,
      and the model has no treatment.
  cheung_endemic:
    statement: Endemic point of the three groups at p = 10, which the thesis leaves open
    computed: s = {0:.5f}, {1:.5f}, {2:.5f}; i = {3:.5f}, {4:.5f}, {5:.5f}
    cause: As shares of the reference population, for heterosexual people, bisexual men and gay men.
  cheung_backward:
    statement: An imperfect vaccine can let infection persist with R0 below 1 (model 1.11)
    printed: ["<1"]
    wording: stated
    computed: it persists down to R0 = {0:.3f}
    cause: >-
      With our illustrative values, R0 is 1 at a transmission rate of {threshold:.4f} and the
      endemic state ends at {fold:.4f}.
