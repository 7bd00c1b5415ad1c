"""Reading OpenDSS scripts. `flatten.flatten` is the way in."""
