format: 1
description: The same market as wind-a, with 77 % of capacity in wind
extends: wind-a

market:
  fleet: wind-c # coal units: 1, CCGTs: 2, wind farms: 64
