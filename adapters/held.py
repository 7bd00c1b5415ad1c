"""Values from simulators that step at other times: each holds until the next one arrives."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from cosim.core.arrays import Floats
from cosim.errors import RunError


class Held:
    """One entity's latest inputs, by attribute and sender."""

    def __init__(self, name: str, allow_nan: bool = False) -> None:
        self._name, self._allow_nan = name, allow_nan
        self._values: dict[str, dict[str, float]] = {}

    def update(self, time: int, inputs: Mapping[str, Mapping[str, Any]]) -> None:
        for attribute, senders in inputs.items():
            for sender, value in senders.items():
                if value is None:  # mosaik's word for nothing new
                    continue
                number = isinstance(value, Real | np.bool_)
                if not (number and (self._allow_nan or math.isfinite(value))):
                    raise RunError(
                        f"At {time} s, {sender} sent {value!r:.60} to {self._name}.{attribute}. "
                        "Send a finite number."
                    )
                self._values.setdefault(attribute, {})[sender] = float(value)

    def total(self, attribute: str) -> float:
        """Powers from several senders add up."""
        return math.fsum(self._values.get(attribute, {}).values())

    def one(self, attribute: str, default: float = 0.0) -> float:
        senders = self._values.get(attribute, {})
        if len(senders) > 1:
            raise RunError(
                f"{' and '.join(senders)} both send {self._name}.{attribute}. Connect only one."
            )
        return next(iter(senders.values()), default)


class Mean:
    """The time-weighted mean of a stepwise signal, so that energy is conserved."""

    def __init__(self, value: Floats) -> None:
        self._value, self._start, self._since = value, 0, 0
        self._area = np.zeros(len(value))

    def hold(self, time: int, value: Floats) -> None:
        if time > self._since:
            self._area += self._value * (time - self._since)
        self._value, self._since = value, time

    def close(self, end: int) -> Floats:
        """The mean from the last `end` to this one."""
        self.hold(end, self._value)
        mean = self._area / (end - self._start)
        self._area, self._start = np.zeros(len(mean)), end
        return mean
