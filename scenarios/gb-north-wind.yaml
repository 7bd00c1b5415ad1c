# A VARIANT, not a real year: the added wind and the boundary's limit are our own assumptions.
format: 1
description: A variant of gb-transmission with 9 GW more wind in Scotland and a limited border
extends: gb-transmission
days: 3

feeders:
  # One network on each side of the boundary. Each draws its own homes.
  - {name: north, source: ieee123, represents: 10, node: STHA}
  - {name: south, source: ieee123, represents: 10, node: ECLA}

market:
  strategy: cost
  transmission:
    added_wind_mw: {ELVA: 1500, COAL: 1500, KILS: 1000, STHA: 1500, COCK: 1500, ECCL: 1000, HUER: 1000}
    boundaries:
      border: {branches: [ECCL-STWB, HARK-HAKB, HARK-JUNV], limit_mw: 2500}
