"""Adding up the figures of devices or customers for the aggregators that they belong to.

Firms are numbered from 0. A device or a customer without an aggregator has the number after the
last firm's, which equals the number of firms.
"""

from ..core.arrays import Floats, Ints, sum_by


def sum_by_firm(firm: Ints, values: Floats, firm_count: int) -> Floats:
    """Add up `values` for each firm, leaving out those whose `firm` stands for no aggregator."""
    return sum_by(firm, values, firm_count + 1)[:firm_count]
