"""Finding the best taps, capacitors and reactive power for one loading."""
