"""The Customers simulator, with one entity for all the households on a feeder.

Where customers bid their capacity, one more entity stands for them all as people. Under a
tariff, another stands for their supplier.
"""

from cosim.coupling.edges import BIDDERS, HOUSEHOLDS, SUPPLIER

from .base import Adapter


class CustomerSimulator(Adapter):
    """Meters the period before, and sends each feeder its loads for this one."""

    ROLES = (HOUSEHOLDS, BIDDERS, SUPPLIER)
