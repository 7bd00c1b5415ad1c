"""Customers who bid: their capacity, prices, contracts, goodwill and gossip."""
