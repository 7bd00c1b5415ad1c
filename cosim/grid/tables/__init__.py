"""Turning a folder of tables that describe a feeder into one OpenDSS script.

`compose.compose` is the way in. `folder` opens the tables that `schema` lists, and `rows` reads
their cells. `conductors` and `configurations` give the lines' geometry. `series` and `transformers`
make the branches, from which `buses` works out each bus's voltage and phases. `shunts` then
connects loads, capacitors and generators to those buses.
"""
