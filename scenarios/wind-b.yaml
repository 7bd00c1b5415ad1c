format: 1
description: The same market as wind-a, with 58 % of capacity in wind
extends: wind-a

market:
  fleet: wind-b # coal units: 2, CCGTs: 3, wind farms: 44
