"""Customers' flexible capacity without a feeder, for the tests in this folder."""

import numpy as np

from cosim.capacity.households.capacity import Capacity
from cosim.capacity.households.census import Census, ExpectedLoads
from cosim.capacity.settings import (
    CapacitySettings,
)
from cosim.core.messages import Connections
from cosim.customers.population import Population
from cosim.customers.settings import CustomerSettings


def capacity(homes, businesses=0, shares=(0.5, 0.5), periods=1, **settings):
    nowhere = Connections(("",), np.ones(1))
    people = Population(nowhere, CustomerSettings(), shares, 1, "a", homes, businesses)
    loads = ExpectedLoads(np.tile([0.456, 4.0], (periods, 1)), np.array([0.456, 4.0]))
    return Capacity(CapacitySettings(**settings), Census([people], [1.0]), loads, 6000.0, 1)
