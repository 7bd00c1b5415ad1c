"""A run's headline figures, worked out from its stored tables. Start at `headline.summarise`."""
