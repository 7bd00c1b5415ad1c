# Howorth's (2023) case study, put on feeders. `--set "feeders=[]"` runs its market alone.
format: 1
description: 50,000 households and 4,500 small businesses bid to six aggregators, on 25 feeders

start: 2025-01-01
days: 35
seed: 1

feeders:
  - {name: feeder-01, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-02, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-03, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-04, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-05, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-06, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-07, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-08, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-09, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-10, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-11, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-12, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-13, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-14, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-15, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-16, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-17, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-18, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-19, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-20, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-21, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-22, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-23, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-24, source: ieee123, households: 2000, businesses: 180}
  - {name: feeder-25, source: ieee123, households: 2000, businesses: 180}

customers:
  without_feeders: {households: 50000, businesses: 4500}
  # The abstract capacity stands for all of a customer's devices.
  vehicles: {share: 0.0}
  batteries: {share: 0.0}
  pv: {share: 0.0}
  capacity:
    enabled: true
    rebound_hours: 0.0 # as in the thesis; the default is 4
    delivery_sd: 0.0 # as in the thesis; the default is 0.2
  behaviour:
    bidding: adaptive # or marginal_cost, price_following
    expectation_gbp_per_year: 10.0
    weights: {emotion: 1.0, logic: 1.0, social: 1.0}
    gossip:
      network: power_law # or clustered, small_world, none
      # edges: links.csv

aggregators:
  firms:
    - {name: alder, share: 0.1666666666666667, contract: share}
    - {name: birch, share: 0.1666666666666667, contract: pay_as_bid}
    - {name: cedar, share: 0.1666666666666667, contract: fixed_price}
    - {name: elm, share: 0.1666666666666667, contract: share, hedged: true}
    - {name: hazel, share: 0.1666666666666667, contract: pay_as_bid, hedged: true}
    - {name: rowan, share: 0.1666666666666667, contract: fixed_price, hedged: true}
  contracts: {margin: 0.5, fixed_price_gbp_per_mwh: 50.0, opening: mixed}
  buckets:
    method: equal_count # or equal_width, equal_volume, bayesian_blocks
    count: 10
  bidding:
    mode: adaptive # or marginal_cost, price_following
    target: profit # or cost_recovery
  finance:
    hedging: by_firm # or all, none
    costs: {factor: 1.0}
    # business: {exit_after_loss_years: 3}

market:
  balancing: flexibility # or gb
  flexibility:
    imbalance_factor: 1.5
    generator_factor: 0.3

network_operator:
  policy: none # or curtail, envelopes, local_market, volt_var

record: # each of these costs time and disk on every feeder
  loads: false
  loading: false
  unbalance: false
