"""Studies of a feeder alone, and the measures that a run shares with them."""
