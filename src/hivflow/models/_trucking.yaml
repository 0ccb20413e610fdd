# What the trucking models share. Each adds its own `recruits_<g>` and its paper's values.
groups: {drivers: drivers, sex_workers: sex workers}
parameters:
  beta_drivers: {value: 0.97, unit: 1/year, description: transmission to drivers, lower: 0}
  beta_sex_workers: {value: 2.4, unit: 1/year, description: transmission to sex workers, lower: 0}
  mu_drivers: {value: 0.03, unit: 1/year, description: drivers' other exits, lower: 0}
  mu_sex_workers: {value: 0.057, unit: 1/year, description: sex workers' other exits, lower: 0}
  delta_<g>: {value: 0.116, unit: 1/year, description: loss of <g> to AIDS, lower: 0}
  theta: {value: 1, description: factor on transmission to drivers, lower: 0}
  screening: {value: 0, unit: 1/year, description: screening of sex workers, lower: 0}
  jobs_drivers: {value: 156000, unit: people, description: jobs for drivers, lower: 0}
  jobs_sex_workers: {value: 481400, unit: people, description: demand for sex workers, lower: 0}
  initial_drivers: {value: 156000, unit: people, description: drivers at the start, lower: 0}
  initial_sex_workers: {value: 83000, unit: people, description: sex workers at the start, lower: 0}
  initial_prevalence_<g>:
    {value: 0.56, unit: share, description: prevalence in <g> at the start, lower: 0, upper: 1}
compartments:
  S_<g>:
    value: initial_<g> * (1 - initial_prevalence_<g>)
    description: susceptible <g>
  I_<g>:
    value: initial_<g> * initial_prevalence_<g>
    description: <g> living with HIV
infected: [I_<g>]
definitions:
  N_<g>: S_<g> + I_<g>
  force_drivers: theta * beta_drivers * I_sex_workers / N_sex_workers
  force_sex_workers: beta_sex_workers * I_drivers / N_drivers
  loss_drivers: delta_drivers
  loss_sex_workers: delta_sex_workers + screening
flows:
  - {to: S_<g>, rate: recruits_<g>}
  - {from: S_<g>, to: I_<g>, rate: force_<g> * S_<g>, kind: infection, name: infection_<g>}
  - {from: S_<g>, rate: mu_<g> * S_<g>}
  - {from: I_<g>, rate: mu_<g> * I_<g>}
  - {from: I_<g>, rate: delta_<g> * I_<g>, kind: disease_death, name: aids_<g>}
  - {from: I_sex_workers, rate: screening * I_sex_workers}
observables:
  prevalence_<g>: {value: I_<g> / N_<g>, unit: share, description: HIV prevalence in <g>}
  population_<g>: {value: N_<g>, unit: people, description: number of <g>}
  infections_<g>:
    {value: yearly(infection_<g>), unit: people/year, description: new infections in <g>}
  aids_losses_<g>: {value: yearly(aids_<g>), unit: people/year, description: <g> lost to AIDS}
