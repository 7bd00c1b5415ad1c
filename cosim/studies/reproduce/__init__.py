"""Published studies, run again beside their results."""
