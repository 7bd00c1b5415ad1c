"""One thin mosaik simulator for each model."""
