"""Bundled feeders, one folder of tables each."""
