"""Values from simulators that step at other times: each holds until the next one arrives."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from cosim.core.arrays import Floats
from cosim.errors import RunError


class HeldInputs:
    """One entity's latest inputs, by attribute and sender. `name` is for its error messages."""

    def __init__(self, name: str, allow_nan: bool = False) -> None:
        self._name = name
        self._allow_nan = allow_nan
        self._values: dict[str, dict[str, float]] = {}

    def update(self, time: int, inputs: Mapping[str, Mapping[str, Any]]) -> None:
        """Keep the values that have just arrived. Raises RunError if one is not a good number."""
        for attribute, by_sender in inputs.items():
            for sender, value in by_sender.items():
                if value is None:  # mosaik's word for nothing new
                    continue
                is_number = isinstance(value, Real | np.bool_)
                if not (is_number and (self._allow_nan or math.isfinite(value))):
                    raise RunError(
                        f"At {time} s, {sender} sent {value!r:.60} to {self._name}.{attribute}. "
                        "Send a finite number."
                    )
                self._values.setdefault(attribute, {})[sender] = float(value)

    def total(self, attribute: str) -> float:
        """The sum over all of an attribute's senders, as for a power. It is 0 if there are none."""
        return math.fsum(self._values.get(attribute, {}).values())

    def only_value(self, attribute: str, default: float = 0.0) -> float:
        """The value of an attribute that takes one sender. Raises RunError if it has several."""
        by_sender = self._values.get(attribute, {})
        if len(by_sender) > 1:
            raise RunError(
                f"{' and '.join(by_sender)} both send {self._name}.{attribute}. Connect only one."
            )
        return next(iter(by_sender.values()), default)


class TimeWeightedMean:
    """The mean over time of a stepwise signal, so that energy is conserved.

    The signal is an array, which has this `value` from time 0.
    """

    def __init__(self, value: Floats) -> None:
        self._value = value
        self._held_since = 0
        self._interval_start = 0
        self._integral = np.zeros(len(value))  # from `_interval_start` to `_held_since`

    def hold(self, time: int, value: Floats) -> None:
        """Change the signal to `value` from `time` on."""
        if time > self._held_since:
            self._integral += self._value * (time - self._held_since)
        self._value = value
        self._held_since = time

    def close(self, end: int) -> Floats:
        """End the present interval at `end`, start the next, and return the ended one's mean."""
        self.hold(end, self._value)
        mean = self._integral / (end - self._interval_start)
        self._integral = np.zeros(len(mean))
        self._interval_start = end
        return mean
