"""Households' devices. Each dispatchable kind has a folder, and a line in `registry.py`."""
