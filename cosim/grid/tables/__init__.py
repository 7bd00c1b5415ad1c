"""Feeders described by a folder of CSV tables."""
