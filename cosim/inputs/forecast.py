"""Forecasts that use nothing but the past."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..clock import SLOTS_PER_DAY


@dataclass(frozen=True)
class Series:
    """What happens in each period, and what was expected of it days ahead."""

    outturn: Floats
    outlook: Floats
    persistence: float  # how much of the latest error is expected to remain a period later
    scale: Floats | None = None  # errors are proportional to this; None makes them absolute
    learning_rate: float = 0.0  # for a bias that recurs at the same time each day

    def times(self, factor: float) -> "Series":
        scale = None if self.scale is None else self.scale * factor
        outturn, outlook = self.outturn * factor, self.outlook * factor
        return Series(outturn, outlook, self.persistence, scale, self.learning_rate)


class Forecaster:
    """Corrects a series' outlook by the errors seen so far, so it improves towards delivery."""

    def __init__(self, series: Series, slot: Ints) -> None:
        self._series = series
        self._slot = slot
        self._scale = np.ones(len(slot)) if series.scale is None else series.scale
        # Relative errors at dawn and dusk say little about the day.
        self._least_scale = 0.0 if series.scale is None else 0.05 * float(series.scale[:46].max())
        self._bias = [0.0] * SLOTS_PER_DAY
        self._error = 0.0
        self._seen = -1

    def observe(self, period: int) -> None:
        """Learn from a period that has ended."""
        series, scale = self._series, self._scale.item(period)
        if scale > self._least_scale:
            slot = self._slot.item(period)
            miss = series.outturn.item(period) - series.outlook.item(period)
            self._error = miss / scale - self._bias[slot]
            self._bias[slot] += series.learning_rate * self._error
            self._seen = period

    def forecast(self, period: int) -> float:
        remaining = self._series.persistence ** (period - self._seen)
        correction = self._bias[self._slot.item(period)] + remaining * self._error
        return max(self._series.outlook.item(period) + self._scale.item(period) * correction, 0.0)
