# Great Britain in 2012, as printed in Kiose's thesis (2015). It is barely congested.
format: 1
description: Nodal prices on GB's 471 nodes of 2012, with generators that forecast, and a feeder

start: 2012-01-16
days: 2

feeders:
  - {source: ieee123, represents: 10, node: ECLA}

market:
  fleet: gb-2012
  strategy: forecast # or cost, roth-erev, random
  record_units: true
  transmission:
    network: gb-2012
    feeder_node: ECLA # for --feeder
    # As printed, these two branches cannot carry a winter peak.
    limits_mw: {FFES-TRAW: 1250, PERS-WIOW: 265}
    congestion: nodal # or redispatch
    payment: uniform # or pay-as-bid
    demand: {source: formula}
    compare_designs: true # four more markets; set it to false for a long run
