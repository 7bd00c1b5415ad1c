"""The cosim command."""
