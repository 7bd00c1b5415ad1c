"""The Customers simulator, with one entity for all the households on a feeder.

Where customers bid their capacity, one more entity makes the bids and contract choices of them
all. Under a tariff, another entity is their supplier.
"""

from cosim.coupling.edges import BIDDERS, HOUSEHOLDS, SUPPLIER

from .base import Adapter


class CustomerSimulator(Adapter):
    """Meters the period before, and sends each feeder its loads for this one."""

    ROLES = (HOUSEHOLDS, BIDDERS, SUPPLIER)
