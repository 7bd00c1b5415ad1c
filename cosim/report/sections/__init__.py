"""The parts of a run's report, by subject."""
