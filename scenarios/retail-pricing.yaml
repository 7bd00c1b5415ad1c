format: 1
description: Liu and Vain's price-responsive homes under the supplier's adaptive tariff

start: 2025-01-13
days: 7

feeders:
  - source: gb-lv
    represents: 100

aggregators:
  enabled: false

customers:
  vehicles: {share: 0.0}
  batteries: {share: 0.0}
  tariff:
    kind: adaptive # or flat, time_of_use, critical_peak, real_time
    gain: 0.2
    cap_pct: 15.0
  # Hours, zones and the heating rule are the report's. It gives no powers, chances or deadlines,
  # so those are ours, from ordinary appliances' ratings and use.
  clusters:
    - name: high_consumption
      share: 1.0
      typical_appliances: false
      zone_edges: [0.85, 0.975, 1.1, 1.22] # times the last week's mean retail price
      activities:
        - name: laundry
          appliance: motors
          kw: [0.4, 1.2]
          chance: 0.05
          highest_zone: 1
          defer_hours: 24
        - name: dishes
          appliance: elements
          kw: [0.6, 1.4]
          chance: 0.04
          highest_zone: 1
          defer_hours: 12
        - name: ironing
          appliance: elements
          hours: [[19, 22]]
          kw: [0.5, 1.0]
          chance: 0.1
          highest_zone: 2
          defer_hours: 48
        - name: water_heating
          appliance: elements
          hours: [[6, 23]]
          kw: [1.0, 3.0]
          chance: 0.15
          highest_zone: 2
          defer_hours: 6
        - name: cooking
          appliance: elements
          hours: [[7, 8], [18, 19]]
          kw: [0.5, 2.0]
          chance: 0.7
        - name: lighting
          appliance: lighting
          hours: [[7, 9], [18, 24]]
          kw: [0.05, 0.3]
        - name: space_heating
          appliance: heating
          below_c: 16
          kw_per_degree: 0.05
          highest_zone: 3
          defer_hours: 3
