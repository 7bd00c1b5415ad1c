"""Great Britain's transmission-connected plant in the mid-2020s, in round figures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from .settings import MarketSettings

_TONNES_PER_MWH_OF_GAS = 0.184


class _Group(NamedTuple):
    """Equal units, whose offer prices are listed."""

    technology: str
    total_mw: float
    cost: Floats
    days_between_trips: float = np.inf
    days_to_repair: float = 0.0


@dataclass(frozen=True)
class Fleet:
    """Arrays by unit. `cost` is the price in GBP/MWh below which a unit would rather not run."""

    technology: tuple[str, ...]
    capacity_mw: Floats
    cost: Floats
    days_between_trips: Floats
    days_to_repair: Floats

    def of(self, technology: str) -> Bools:
        return np.array([name == technology for name in self.technology])


def todays_fleet(settings: MarketSettings) -> Fleet:
    fuel = settings.gas_gbp_per_mwh + _TONNES_PER_MWH_OF_GAS * settings.carbon_gbp_per_tonne
    # A start costs about 60 GBP/MW, and the less efficient a unit is, the shorter its runs.
    start_up = 60 / np.geomspace(48, 1.5, 24)
    groups = (
        # Negative prices stand for the cost of shutting down, and for lost subsidy.
        _Group("nuclear", 5900, np.full(5, -75.0), 60, 12),
        _Group("biomass", 3000, np.linspace(35, 65, 4), 40, 3),
        _Group("ccgt", 28000, fuel / np.linspace(0.54, 0.45, 24) + 2 + start_up, 30, 2),
        _Group("peakers", 5000, fuel / np.linspace(0.38, 0.28, 5) + np.linspace(40, 160, 5)),
        _Group("interconnectors", 8000, np.linspace(20, 110, 8), 60, 3),
        _Group("wind", settings.wind_capacity_mw, np.linspace(-60, 0, 4)),
    )
    units = [(group, cost) for group in groups for cost in group.cost]
    return Fleet(
        tuple(group.technology for group, _ in units),
        np.array([group.total_mw / len(group.cost) for group, _ in units]),
        np.array([cost for _, cost in units]),
        np.array([group.days_between_trips for group, _ in units], dtype=float),
        np.array([group.days_to_repair for group, _ in units], dtype=float),
    )
