format: 1
description: A winter week on a synthetic GB network of 432 homes, most with an electric car
extends: baseline

feeders:
  # 100 networks like it make 43,200 homes. At 400 V the limits default to 216.2 to 253 V.
  - source: gb-lv
    represents: 100

# Our assumption for a suburb with driveways in about 2040. It is not a forecast.
customers:
  vehicles:
    share: 0.7
  batteries:
    share: 0.25
  pv:
    share: 0.35

# Every key shows its default. `cosim compare gb-lv` runs all the policies.
network_operator:
  policy: none
  forecast_error: 0.1 # 0 is exact foresight
  allocation: most_volume # or fair_share, for envelopes
  primacy: local # or national, for local_market
  price_cap_gbp_per_mwh: 500.0
