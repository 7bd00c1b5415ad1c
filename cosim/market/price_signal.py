"""The price signal that elastic demand follows."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.clock import SLOTS_PER_DAY
from ..devices.elastic import price_excess


class PriceSignal:
    """For each half-hour of the day (slot), how dear it last was against its usual price.

    Attributes:
        reference: By slot, the mean system buy price of the training days.
        excess: By slot, from -1 to 1: (price - reference) / (|price| + |reference|), for the
            latest system buy price.
    """

    def __init__(self, history: Iterable[tuple[int, float]]) -> None:
        """`history` is the training days' slots and prices, in order. They set the reference."""
        observations = list(history)
        slots = np.array([slot for slot, _ in observations])
        prices = np.array([price for _, price in observations])
        prices_in_slot = np.bincount(slots, minlength=SLOTS_PER_DAY)
        # One training day on which the clocks go forward leaves two slots without a price.
        self.reference: Floats = np.divide(
            sum_by(slots, prices, SLOTS_PER_DAY),
            prices_in_slot,
            out=np.full(SLOTS_PER_DAY, prices.mean()),
            where=prices_in_slot > 0,
        )
        self.excess = np.zeros(SLOTS_PER_DAY)

    def observe(self, slot: int, sbp: float) -> None:
        """Take in the system buy price of the period that has just been balanced."""
        self.excess = self.excess.copy()  # the old one has been sent to customers
        self.excess[slot] = price_excess(sbp, self.reference.item(slot))
