"""Many cases of a scenario, run side by side and tabulated."""
