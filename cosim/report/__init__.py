"""Results for people to read: the text summary and the HTML reports.

A run's figures are drawn in `cosim.results.plots`. This package lays them out among tables.
"""
