"""Household devices: their limits and state, as arrays."""
