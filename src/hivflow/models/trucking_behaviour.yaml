name: trucking_behaviour
title: Truck drivers and sex workers, with transmission that changes over time
description: >-
  The model trucking_switch, in which both transmission rates move smoothly to a multiple of
  their first values, as they would with wider use of condoms or treatment.
source: Kribs-Zaleta et al. (2005), section 2. The change in transmission is not theirs.
extends: trucking_switch
parameters:
  remaining_transmission:
    {value: 0.5, description: relative transmission after the change, lower: 0, assumed: true}
  change_year: {value: 2000, unit: year, description: midpoint of the change, assumed: true}
  change_width: {value: 2, unit: year, description: time scale of the change, lower: 0, assumed: true}
definitions:
  behaviour: 1 - (1 - remaining_transmission) * logistic((t - change_year) / change_width)
  force_drivers: behaviour * theta * beta_drivers * infectious(I_sex_workers) / N_sex_workers
  force_sex_workers: behaviour * beta_sex_workers * infectious(I_drivers) / N_drivers
