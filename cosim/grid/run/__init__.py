"""A feeder in a run: preparing its circuit, solving each period, and what is recorded."""
