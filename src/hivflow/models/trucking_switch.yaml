title: Truck drivers and sex workers, replaced until the pool of recruits runs out
description: >-
  Everybody who leaves is replaced for as long as the pool of recruits can supply that many.
source: Kribs-Zaleta et al. (2005), section 2
extends: _trucking_pools
definitions:
  recruits_<g>: min(demand_<g>, mu_<g> * pool_<g>)
