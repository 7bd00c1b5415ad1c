# The test system of Kiose's thesis (2015). `cosim reproduce six-node` compares its experiments.
format: 1
description: Nodal prices on six nodes, with generators that forecast, and a feeder attached

start: 2025-01-13
days: 7

feeders:
  # Node6 is behind the constraint, and Node5 in front of it.
  - {source: ieee123, represents: 10, node: Node5}

market:
  fleet: six-node
  strategy: forecast # or cost, roth-erev, random
  record_units: true
  transmission:
    network: six-node
    feeder_node: Node5 # for --feeder
    congestion: nodal # or redispatch
    payment: uniform # or pay-as-bid
    redispatch: consistent # or thesis
    offers: daily
    forecast: {families: [NO], history_days: 365, window_days: null, refit_days: 1}
    demand: {source: formula, hourly: true, seasonal_swing: 0.0, weekend_factor: 1.0}
    # shocks:
    #   - {units: [GenCo5], least: 0.3, most: 1.0}
    #   - {units: [LSE4], least: 1.0, most: 1.2}
    compare_designs: true
