"""The national system: what each unit can produce and what is demanded, expected and real."""

import numpy as np

from ..arrays import Floats
from ..clock import PERIOD_SECONDS, Clock
from ..inputs.forecast import Forecaster, Series
from ..inputs.national import National
from .fleet import Fleet
from .parties import INFLEXIBLE


class System:
    """Volumes are in MW by unit and then by `INFLEXIBLE` trader, with demand negative."""

    def __init__(self, clock: Clock, fleet: Fleet, national: National, wind_mw: Series) -> None:
        self._series = (
            wind_mw,
            national.embedded_wind_mw,
            national.embedded_solar_mw,
            national.gross_demand_mw,
        )
        self._forecasters = [Forecaster(series, clock.slot) for series in self._series]
        wind = fleet.of("wind")
        units, traders = len(wind), len(wind) + len(INFLEXIBLE)
        self._firm_mw = np.zeros(traders)
        self._firm_mw[:units] = np.where(wind, 0, fleet.capacity_mw)
        self._share = np.zeros((traders, len(self._series)))
        self._share[:units, 0] = wind / wind.sum()
        self._share[units:, 1:] = np.diag([1, 1, -1])
        self._back_at_s = np.zeros(traders)

    def trip(self, unit: int, back_at_s: float) -> None:
        """Take a unit out. Everyone learns at once when it will return."""
        self._back_at_s[unit] = back_at_s

    def observe(self, period: int) -> None:
        for forecaster in self._forecasters:
            forecaster.observe(period)

    def expected_mw(self, period: int) -> Floats:
        return self._volumes(period, [each.forecast(period) for each in self._forecasters])

    def outturn_mw(self, period: int) -> Floats:
        return self._volumes(period, [series.outturn.item(period) for series in self._series])

    def _volumes(self, period: int, series_mw: list[float]) -> Floats:
        working = self._back_at_s <= period * PERIOD_SECONDS
        volumes_mw: Floats = self._firm_mw * working + self._share @ series_mw
        return volumes_mw
