"""Studies of a feeder alone, and the measures that a run shares with them.

The studies are a `powerflow`, `faults`, and the `impedance` of a line configuration. `manual`
solves a feeder at given tap positions, for the optimiser. The measures are `unbalance`, and
`loading` against the stated `ratings`. A `cable_estimate` can stand in for a missing rating.
"""
