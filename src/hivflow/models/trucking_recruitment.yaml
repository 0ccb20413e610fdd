title: Truck drivers recruited at a fixed rate, and sex workers
description: A fixed number of drivers is recruited each year. Sex workers are always replaced.
source: Lee et al. (2002), section 2.3 and table 2
extends: trucking_constant
parameters:
  recruitment_drivers:
    {value: 15000, unit: people/year, description: supply of new drivers, lower: 0}
definitions:
  recruits_drivers: recruitment_drivers
