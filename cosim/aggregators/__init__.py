"""Aggregators: scheduling household devices and trading the change."""
