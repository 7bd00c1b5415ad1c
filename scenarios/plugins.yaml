format: 1
description: Two days of baseline with another simulator's battery, which an aggregator dispatches
extends: baseline
days: 2

simulators:
  start:
    # Any simulator but this bundled one needs --allow-code.
    store: {python: "cosim.adapters.example:Battery"}
  entities:
    battery: {model: store.Battery, params: {power_mw: 0.4, capacity_mwh: 1.6}}
    site: {model: cosim.Device, params: {bus: "65"}}
    prices: {model: cosim.Prices, params: {ahead: 4}} # the period that offers are for
  connections:
    - {source: "prices.day_ahead_price[GBP/MWh]", target: "battery.price[GBP/MWh]"}
    - {source: "site.dispatch[MW]", target: "battery.dispatch[MW]"}
    - {source: "battery.P[MW]", target: "site.P_gen[MW]"}
    - {source: "battery.up[MW]", target: "site.offer[MW]"}
    - {source: "battery.sell[GBP/MWh]", target: "site.offer_price[GBP/MWh]"}
    - {source: "battery.down[MW]", target: "site.bid[MW]"}
    - {source: "battery.buy[GBP/MWh]", target: "site.bid_price[GBP/MWh]"}
  record: ["battery.P[MW]", "battery.E[MWh]"]
