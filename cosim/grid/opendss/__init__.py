"""The OpenDSS engine: its contexts, a loaded circuit, and the elements and controls in it."""
