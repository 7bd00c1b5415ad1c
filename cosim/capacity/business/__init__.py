"""Those firms as businesses: their contract terms, hedges and yearly choices."""
