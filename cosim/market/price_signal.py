"""The price signal that elastic demand follows."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.clock import SLOTS_PER_DAY
from ..devices.elastic import price_excess


class PriceSignal:
    """For each slot, how far its latest system buy price lies above the reference price."""

    def __init__(self, history: Iterable[tuple[int, float]]) -> None:
        """`history` is the training days' slots and prices, in order. They set the reference."""
        slots, prices = (np.array(column) for column in zip(*history, strict=True))
        count = np.bincount(slots, minlength=SLOTS_PER_DAY)
        # One training day on which the clocks go forward leaves two slots without a price.
        self.reference: Floats = np.divide(
            sum_by(slots, prices, SLOTS_PER_DAY),
            count,
            out=np.full(SLOTS_PER_DAY, prices.mean()),
            where=count > 0,
        )
        self.latest = self.reference.copy()
        self.excess = np.zeros(SLOTS_PER_DAY)

    def observe(self, slot: int, sbp: float) -> None:
        self.latest[slot] = sbp
        self.excess = self.excess.copy()  # the old one has been sent to customers
        self.excess[slot] = price_excess(sbp, self.reference.item(slot))
