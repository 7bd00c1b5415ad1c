"""Users' and publishers' files, and the synthetic series that stand in for them."""
