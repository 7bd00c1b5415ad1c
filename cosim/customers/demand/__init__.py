"""The demand that no aggregator dispatches: appliances, activities and businesses."""
