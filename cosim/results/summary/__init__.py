"""A run's headline figures, worked out from its stored tables."""
