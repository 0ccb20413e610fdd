title: Truck drivers replaced up to a yearly cap, and sex workers
description: Drivers are replaced until the need exceeds the supply. Sex workers are always replaced.
source: Lee et al. (2002), section 2.5 and table 2
extends: trucking_recruitment
definitions:
  recruits_drivers: min(demand_drivers, recruitment_drivers)
