name: trucking_switch
title: Truck drivers and sex workers, replaced until the pool of recruits runs out
source: Kribs-Zaleta et al. (2005), section 2
extends: _trucking
parameters:
  pool_drivers: {value: 1514250, unit: people, description: pool of potential drivers, lower: 0}
  pool_sex_workers: {value: 83000, unit: people, description: pool of potential sex workers, lower: 0}
definitions:
  recruits_<g>: min(mu_<g> * jobs_<g> + loss_<g> * I_<g>, mu_<g> * pool_<g>)
