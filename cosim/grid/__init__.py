"""Feeders and power flow. Only this package imports OpenDSS.

`reading.read_feeder` makes a `model.FeederModel` from OpenDSS `scripts/` or from CSV `tables/`.
`opendss/` loads that model into the engine, `survey/` works out what its nodes are, and `limits`
gives each customer's node its voltage limits. `analysis/` then studies the feeder alone, `run/`
solves it period by period, and `export` writes one period back out as a script.
"""
