"""What a network adds to the market's knowledge of one delivery period."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.arrays import Floats
from .dispatch import Curves, Offers


class Offered(NamedTuple):
    """One market's offers and their outcome, by trader. Volumes and profits are that market's."""

    curves: Curves
    mw: Floats
    profit_gbp: Floats
    beliefs: Floats | None  # by agent


@dataclass
class NetworkPeriod:
    """After the day-ahead auction everyone trades at the *hub*, whose price is the loads' mean.

    A trader's `basis` is its node's day-ahead price less the hub's. It is taken off each of its
    later prices, and paid back at settlement on each MWh that it moves.
    """

    node_price: Floats
    basis: Floats
    orders: Offers  # those of the auction
    day_ahead_flow_mw: Floats
    day_ahead_gbp: Floats
    true: Curves
    offered: dict[str, Offered]  # by market
    shed_mw: float
    spilt_mw: float
    flow_mw: Floats = field(init=False)
    increment_price: float = math.nan
    decrement_price: float = math.nan
    redispatch_mw: float = 0.0
    redispatch_cost_gbp: float = 0.0
    overload_mw: float = 0.0
    rent_gbp: float = 0.0
