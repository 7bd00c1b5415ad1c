"""The loop of one settlement period, and the two ways to step it: in mosaik, or directly."""
