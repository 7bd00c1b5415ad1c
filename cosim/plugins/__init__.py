"""Connecting other mosaik simulators."""
