# The point around which Howorth (2023) sweeps, over his 3,000 hours.
extends: city
description: The city's flexibility market alone, with less imbalance and more generation

days: 125
feeders: []

aggregators:
  buckets: {count: 6}
  finance: {costs: {factor: 0.4}}

market:
  flexibility:
    imbalance_factor: 1.0
    generator_factor: 0.4
