"""The balancing mechanism's acceptances and the imbalance price that they set."""

from typing import NamedTuple

from ..arrays import Floats
from ..clock import PERIOD_HOURS
from .auction import NEGLIGIBLE_MW, cheapest_first

VALUE_OF_LOST_LOAD_GBP_PER_MWH = 6000.0
# The price averaging reference: the most expensive MWh sets the imbalance price.
PAR_MWH = 1.0


class Acceptances(NamedTuple):
    mw: Floats  # by pair: positive for offers, negative for bids
    imbalance_price: float


def balance(short_mw: float, price: Floats, mw: Floats, index_price: float) -> Acceptances:
    """Accept offers if the system is short, or bids if `short_mw` is negative, in price order.

    `price` and `mw` describe that side's pairs, whose volumes are not negative and suffice.
    """
    if abs(short_mw) <= NEGLIGIBLE_MW:
        return Acceptances(0 * mw, index_price)
    side = 1.0 if short_mw > 0 else -1.0
    accepted_mw = cheapest_first(side * price, mw, abs(short_mw))
    dearest_mw = cheapest_first(-side * price, accepted_mw, PAR_MWH / PERIOD_HOURS)
    return Acceptances(side * accepted_mw, float(dearest_mw @ price / dearest_mw.sum()))
