"""The network operator's policies."""
