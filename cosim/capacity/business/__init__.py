"""The aggregators as businesses: their contract terms, hedges and yearly choices."""
