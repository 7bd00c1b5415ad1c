"""Reading what a cell holds: numbers, units, dates and time zones."""
