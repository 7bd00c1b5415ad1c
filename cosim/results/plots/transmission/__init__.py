"""Figures of a market on a transmission network."""
