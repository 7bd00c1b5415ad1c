"""Feeders and power flow. Only this package imports OpenDSS."""
