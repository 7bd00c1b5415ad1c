# The case study of Pakka and Rylatt (Energies, 2016). `cosim reproduce wind-a` compares results.
format: 1
description: A dual-price market with learning generators, and 4 % of capacity in wind

start: 2014-11-10
days: 5
feeders: [] # the market alone; --feeder couples one

market:
  fleet: wind-a # 4 coal units, 7 CCGTs and 3 wind farms
  timetable:
    preset: dual-price
  strategy: roth-erev
  training_days: 100
  record_units: true
  # elasticity: {residential: -0.3, industrial: -0.3}
