"""Retail prices, and what customers pay."""
