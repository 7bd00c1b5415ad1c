"""Generators on a network: how they forecast prices and choose their offers."""
