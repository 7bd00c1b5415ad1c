"""Figures of a run in which customers bid flexible capacity, as in the `city` scenario."""
