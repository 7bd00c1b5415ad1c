"""The balancing mechanism, and the imbalance price that it sets."""
