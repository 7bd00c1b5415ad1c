"""Customers who bid flexible capacity, the firms that pool it, and the market that buys it."""
