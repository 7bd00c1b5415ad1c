"""Scenario files: their schema, loading and checking."""
