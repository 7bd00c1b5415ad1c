"""A national series such as demand or wind, and forecasts of it that use nothing but the past.

Arrays are by *period*, which is a half-hour of the run. A *slot* is a half-hour of the local day,
0 to 47, which recurs daily.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import SLOTS_PER_DAY

# Solar's relative errors at dawn and dusk say little about the day. So a period is not learnt from
# if its scale is below this share of the first day's peak.
_MIN_SHARE_OF_PEAK_SCALE = 0.05
_PERIODS_IN_SHORTEST_DAY = 46
_NO_PERIOD = -1  # stands for the last period observed, until there is one


@dataclass(frozen=True)
class Series:
    """What happens in each period, what was expected days ahead, and how the errors behave."""

    outturn: Floats  # by period, what happens
    outlook: Floats  # by period, what was expected days ahead
    persistence: float  # the share of the latest error that is expected to remain a period later
    scale: Floats | None = None  # Errors are proportional to this. None makes them absolute.
    learning_rate: float = 0.0  # the share of each error that is added to its slot's lasting bias
    momentum: float = 0.0  # the share of the error's latest change that is expected to recur

    def times(self, factor: float) -> "Series":
        """Return the series multiplied by a factor, as from a load factor to MW."""
        return replace(
            self,
            outturn=self.outturn * factor,
            outlook=self.outlook * factor,
            scale=None if self.scale is None else self.scale * factor,
        )


class SeriesForecaster:
    """Corrects a series' outlook by the errors seen so far, so forecasts improve towards delivery.

    For a period that is `lead` periods after the last one observed,

        forecast = outlook + scale * (bias at that time of day + persistence ** lead * error)

    where `error` is the latest one, carried further by any momentum. `slot` gives each period's
    half-hour of the local day.
    """

    def __init__(self, series: Series, slot: Ints) -> None:
        self._series = series
        self._slot = slot
        self._scale: Floats = np.ones(len(slot))
        self._min_scale = 0.0
        if series.scale is not None:
            self._scale = series.scale
            first_day_peak = float(series.scale[:_PERIODS_IN_SHORTEST_DAY].max())
            self._min_scale = _MIN_SHARE_OF_PEAK_SCALE * first_day_peak
        self._bias_by_slot = [0.0] * SLOTS_PER_DAY
        self._error = 0.0
        self._error_change = 0.0
        self._last_observed = _NO_PERIOD

    def observe(self, period: int) -> None:
        """Learn from a period that has ended."""
        series = self._series
        scale = self._scale.item(period)
        if scale > self._min_scale:
            slot = self._slot.item(period)
            surprise = series.outturn.item(period) - series.outlook.item(period)
            error = surprise / scale - self._bias_by_slot[slot]
            if self._last_observed != _NO_PERIOD:
                self._error_change = error - self._error
            self._error = error
            self._bias_by_slot[slot] += series.learning_rate * error
            self._last_observed = period

    def forecast(self, period: int) -> float:
        """Return the value that is now expected in a later period. It is never negative."""
        series = self._series
        lead = period - self._last_observed
        error = self._error
        momentum = series.momentum
        if momentum:
            # The latest change times momentum + momentum**2 + ... + momentum**lead.
            error += self._error_change * momentum * (1 - momentum**lead) / (1 - momentum)
        correction = self._bias_by_slot[self._slot.item(period)] + series.persistence**lead * error
        return max(series.outlook.item(period) + self._scale.item(period) * correction, 0.0)
