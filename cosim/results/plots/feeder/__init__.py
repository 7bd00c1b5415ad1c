"""Figures of one feeder: its loads and voltages against time, and maps of it."""
