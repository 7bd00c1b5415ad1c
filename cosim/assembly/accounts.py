"""Making the accounts of aggregators whose customers bid no flexible capacity."""

from collections.abc import Sequence

import numpy as np

from ..aggregators.finance.accounts import DeviceAccounts
from ..core.clock import Clock
from ..customers.households import Households
from ..devices.ownership import sum_by_firm
from ..scenario.schema import Scenario


def make_device_accounts(
    scenario: Scenario, clock: Clock, feeders: Sequence[Households]
) -> DeviceAccounts | None:
    """Open the firms' accounts with their numbers of customers, if the scenario asks for them.

    Where customers bid, the result is None, because the city's own accounts cover devices too.
    """
    settings = scenario.aggregators.finance
    names = [firm.name for firm in scenario.aggregators.active]
    if not (settings.device_accounts and names and feeders) or scenario.has_bidders:
        return None
    no_firm = len(names)  # the number after the last firm's
    customer_counts = np.zeros(len(names))
    for feeder, households in zip(scenario.feeders, feeders, strict=True):
        # A home counts once however many devices it has, and not at all if none is dispatched.
        firm = np.full(len(households.population.owner), no_firm)
        for group in households.groups.values():
            np.minimum.at(firm, group.customer, group.owner)
        customer_counts += sum_by_firm(firm, np.full(len(firm), feeder.represents), len(names))
    return DeviceAccounts(settings, names, customer_counts, clock)
