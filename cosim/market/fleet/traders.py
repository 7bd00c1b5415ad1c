"""Everyone who trades, laid out as the arrays that the simulated market works on."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..parties import DEMAND, STORAGE, THERMAL, WEATHER_DRIVEN
from .units import Unit


class Traders:
    """The aggregators, then the units, then the stores' charging sides.

    Each has one price, above which it wants its highest output and below which its lowest. A
    store buys and sells at different prices, so it trades as two.
    """

    def __init__(self, firms: int, units: Sequence[Unit]) -> None:
        stores = [n for n, unit in enumerate(units) if unit.technology in STORAGE]
        self.firms, self.units = firms, units
        self.unit: Ints = np.array([*range(len(units)), *stores])  # of each trader after the firms
        self.size = firms + len(self.unit)
        self.technology = tuple(units[n].technology for n in self.unit)
        self.discharging = [firms + n for n in stores]
        self.charging = list(range(firms + len(units), self.size))
        self.generators: Ints = np.flatnonzero(self.of(*THERMAL, *WEATHER_DRIVEN))
        self.cost = self.column("cost_gbp_per_mwh")
        demand = [n for n, unit in enumerate(units) if unit.technology in DEMAND]
        # Who supplies the feeders' households.
        self.supplier = firms + min(demand, key=lambda n: units[n].sector != "residential")
        self.slope = self.column("cost_slope_gbp_per_mw2h")
        self._variable, self._foreign = (
            self.column("variable_gbp_per_mwh"),
            self.of("interconnectors"),
        )
        self._least_mw = np.where(self.of(*STORAGE), 0, -np.inf)

    def running_gbp_per_h(self, mw: Floats, price: Floats) -> Floats:
        """Each trader's variable cost. A store wears as it discharges.

        An interconnector pays the foreign `price` as it imports, and earns it as it exports.
        """
        variable = np.where(self._foreign, price, self._variable)
        return (variable + self.slope * mw) * np.maximum(mw, self._least_mw)

    def of(self, *technologies: str) -> Bools:
        return np.array([False] * self.firms + [each in technologies for each in self.technology])

    def column(self, field: str, for_firms: float = 0.0) -> Floats:
        values = [getattr(self.units[n], field) for n in self.unit]
        return np.array([for_firms] * self.firms + values, dtype=float)
