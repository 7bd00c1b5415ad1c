"""Making the accounts of aggregators whose customers bid no flexible capacity."""

from collections.abc import Sequence

import numpy as np

from ..aggregators.finance.accounts import DeviceAccounts
from ..core.arrays import sum_by
from ..core.clock import Clock
from ..customers.households import Households
from ..scenario.schema import Scenario


def make_device_accounts(
    scenario: Scenario, clock: Clock, feeders: Sequence[Households]
) -> DeviceAccounts | None:
    """None unless they are asked for. With bidders, the firms' own accounts cover their devices."""
    settings, names = scenario.aggregators.finance, [f.name for f in scenario.aggregators.active]
    if not (settings.device_accounts and names and feeders) or scenario.has_bidders:
        return None
    customers = np.zeros(len(names) + 1)
    for feeder, households in zip(scenario.feeders, feeders, strict=True):
        # A home counts once however many devices it has, and not at all if none is dispatched.
        firm = np.full(len(households.population.owner), len(names))
        for group in households.groups.values():
            np.minimum.at(firm, group.customer, group.owner)
        customers += sum_by(firm, np.full(len(firm), feeder.represents), len(customers))
    return DeviceAccounts(settings, names, customers[:-1], clock)
