title: Truck drivers and sex workers, ever harder to replace
description: >-
  Recruitment rises smoothly from what the jobs need towards what the pool can supply, so some jobs
  stay unfilled however large the pool is. A pool smaller than the jobs supplies all that it can.
source: Kribs-Zaleta et al. (2005), section 3
extends: _trucking_pools
definitions:
  spare_<g>: mu_<g> * max(pool_<g> - jobs_<g>, 0)
  # The paper's I / (I + A) with A = spare / loss, in a form that holds when either is zero.
  recruits_<g>: >-
    mu_<g> * min(jobs_<g>, pool_<g>) + spare_<g> * loss_<g> * I_<g> / (loss_<g> * I_<g> + spare_<g>)
observables:
  pool_needed:
    value: jobs_drivers * (1 + loss_drivers * prevalence_drivers / mu_drivers)
    description: pool that would fill every job if hiring did not saturate
