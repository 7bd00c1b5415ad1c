format: 1
extends: baseline
start: 2024-10-27 # the clocks go back
days: 1
seed: 3
feeders:
  - {source: ieee13, name: town, represents: 10, limits: {min_pu: 0.94}}
customers:
  vehicles: {share: 0.2}
aggregators:
  firms:
    - {name: first, share: 0.5}
    - {name: second, share: 0.25}
network_operator: {policy: curtail, forecast_error: 0}
record: {loads: false}
