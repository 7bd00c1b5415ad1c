format: 1
description: The baseline week on a synthetic GB network of 432 homes at 230 V
extends: baseline

feeders:
  # 100 networks like it make 43,200 homes. At 50 Hz the limits default to 216.2 to 253 V.
  - source: gb-lv
    represents: 100
