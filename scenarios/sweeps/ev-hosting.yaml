format: 1
description: How many electric vehicles under aggregator control gb-lv can host under each policy

scenario: gb-lv # a bundled name or a YAML file
set: # scenario keys that every case shares
  days: 2 # enough to rank the policies; a connection study needs the whole winter

grid: # every combination is a case
  network_operator.policy: [none, curtail, envelopes, local_market, volt_var]
  customers.vehicles.share: [0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
seeds: 3 # each case runs with seeds 1, 2 and 3

outputs: [violations, v_min_pu, max_loading_pct, unmet_charge_kwh, aggregator_profit_gbp]

# These limits are our choice. Changing them needs no new runs.
hosting:
  key: customers.vehicles.share
  count: vehicles
  at_most:
    violations: 0
    max_loading_pct: 110 # plant bears a little over its rating for half an hour
    unmet_charge_kwh: 15 # two charging sessions, so that a policy cannot win by refusing
