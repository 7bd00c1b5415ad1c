"""One scenario under each policy."""
