"""Electric vehicles at home chargers, with and without vehicle-to-grid (V2G) discharge."""
