# Every key below `feeders` shows its default, and may be left out.
format: 1
description: A winter week on the IEEE 123-bus feeder, with dispatch unchecked

start: 2025-01-13
days: 7
seed: 1

feeders:
  - source: ieee123 # a bundled name, a .dss file or a folder of tables
    represents: 10 # the market sees ten feeders like it, and so tens of MW
    # limits: {min_pu: 0.95, max_pu: 1.05}

customers:
  nominal_kw_per_household: 1.5 # sizes the population to the feeder's loads
  vehicles:
    share: 0.3 # of households
    charger_kw: 7.0
    habits: most_days # or three_a_week; session_kwh and sessions_per_day replace its figures
  batteries:
    share: 0.08
    power_kw: 3.6
    capacity_kwh: 9.5
    round_trip_efficiency: 0.9
    wear_gbp_per_mwh: 20.0
  pv:
    share: 0.15
    peak_kw: 3.6

aggregators:
  enabled: true # false gives the same week without dispatch
  firms:
    - {name: aggregator, share: 1.0}
  balancing_margin_gbp_per_mwh: 10.0
  intraday_margin_gbp_per_mwh: 40.0

market:
  fleet: gb-2024 # a bundled name or a CSV file of units
  gas_gbp_per_mwh: 28.0
  carbon_gbp_per_tonne: 55.0
  timetable:
    preset: simple # or today, dual-price, day-ahead
  strategy: cost # or roth-erev, random
  intraday_spread_gbp_per_mwh: 1.5
  balancing_markup_gbp_per_mwh: 20.0
  outages: true

network_operator:
  policy: none # only the feeder's own regulators and capacitor controls act
  inverters: {volt_var: false, volt_watt: false} # curves for PV and battery inverters

record:
  loads: true # `cosim export --dss` needs them
  loading: true
  unbalance: true
  dispatch_step: false # the voltage step before the taps respond; costs a second power flow

# Files that replace the synthetic and simulated series. Paths start from this file's folder.
inputs:
  # demand: demanddata_2024.csv
  # system_prices: sspsbp.csv
  # index_prices: MID_2024.csv
