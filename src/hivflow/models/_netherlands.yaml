# The Dutch population aged 16 to 65 in 2007 and 2008, as Cheung (2010) has it in section 2.2.1.
parameters:
  population: {value: 11e6, unit: people, description: reference population, lower: 0}
  entrants: {value: 200000, unit: people/year, description: entrants, lower: 0}
  mu: {value: 0.013, unit: 1/year, description: exit rate of the uninfected, lower: 0}
  aids_mortality: {value: 0.007, unit: 1/year, description: AIDS death rate, lower: 0}
  # The thesis has none, so that infected people outlive the uninfected. For a fit, set it to mu.
  mu_infected: {value: 0, unit: 1/year, description: other exits of the infected, lower: 0}
  removal: {value: mu_infected + aids_mortality, unit: 1/year, description: removal rate, lower: 0}
  b: {value: 0.12, unit: 1/year, description: common contact rate, lower: 0, assumed: true}
  initial_infected:
    {value: 14000, unit: people, description: living with HIV at the start, lower: 0}
definitions: # each model says what `cases`, `N`, `incidence` and `mortality` are
  aids_rate: removal - mu_infected
observables:
  living_with_hiv: {value: cases, unit: people, description: people living with HIV}
  prevalence: {value: cases / N, unit: share, description: HIV prevalence}
  new_cases: {value: yearly(incidence), unit: people/year, description: new infections}
  aids_deaths: {value: yearly(mortality), unit: people/year, description: AIDS deaths}
