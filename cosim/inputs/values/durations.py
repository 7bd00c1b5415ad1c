"""Lengths of time in seconds, the unit in which the readers hold times."""

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
