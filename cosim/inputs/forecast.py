"""Forecasts that use nothing but the past."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import SLOTS_PER_DAY


@dataclass(frozen=True)
class Series:
    """What happens in each period, and what was expected of it days ahead."""

    outturn: Floats
    outlook: Floats
    persistence: float  # how much of the latest error is expected to remain a period later
    scale: Floats | None = None  # errors are proportional to this; None makes them absolute
    learning_rate: float = 0.0  # for a bias that recurs at the same time each day
    momentum: float = 0.0  # how much of the error's latest change is expected to happen again

    def times(self, factor: float) -> "Series":
        scale = None if self.scale is None else self.scale * factor
        outturn, outlook = self.outturn * factor, self.outlook * factor
        return replace(self, outturn=outturn, outlook=outlook, scale=scale)


class Forecaster:
    """Corrects a series' outlook by the errors seen so far, so it improves towards delivery."""

    def __init__(self, series: Series, slot: Ints) -> None:
        self._series = series
        self._slot = slot
        self._scale = np.ones(len(slot)) if series.scale is None else series.scale
        # Relative errors at dawn and dusk say little about the day.
        self._least_scale = 0.0 if series.scale is None else 0.05 * float(series.scale[:46].max())
        self._bias = [0.0] * SLOTS_PER_DAY
        self._error = self._change = 0.0
        self._seen = -1

    def observe(self, period: int) -> None:
        """Learn from a period that has ended."""
        series, scale = self._series, self._scale.item(period)
        if scale > self._least_scale:
            slot = self._slot.item(period)
            miss = series.outturn.item(period) - series.outlook.item(period)
            error = miss / scale - self._bias[slot]
            self._error, self._change = error, error - self._error if self._seen >= 0 else 0.0
            self._bias[slot] += series.learning_rate * self._error
            self._seen = period

    def forecast(self, period: int) -> float:
        series, lead, error = self._series, period - self._seen, self._error
        if momentum := series.momentum:
            error += self._change * momentum * (1 - momentum**lead) / (1 - momentum)
        correction = self._bias[self._slot.item(period)] + series.persistence**lead * error
        return max(series.outlook.item(period) + self._scale.item(period) * correction, 0.0)
