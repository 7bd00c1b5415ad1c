"""Firms that pool customers' bids into buckets, sell them, and pay for what is delivered."""
