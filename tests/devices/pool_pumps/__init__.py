"""A toy kind of device, which `test_new_kind.py` copies into `cosim/devices/`."""
