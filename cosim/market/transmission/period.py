"""What a network adds to the market's knowledge of one delivery period."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...core.arrays import Floats
from .opf.offers import CostCurves, NodalOffers


class OfferResults(NamedTuple):
    """What each trader offered in one market, and what that won it."""

    curves: CostCurves
    mw: Floats
    profit_gbp: Floats
    beliefs: Floats | None  # [forecasting generator, quantity]: the forecasts behind the offers


@dataclass
class NetworkPeriod:
    """A period's nodal prices, flows and re-dispatch, from its day-ahead auction onwards.

    After that auction everyone trades at the *hub*, whose price is the mean of the nodes' prices,
    weighted by load. A trader's *basis* is its node's day-ahead price less the hub's. The basis is
    taken off each of its later prices, and paid back at settlement on each MWh that it moves.
    """

    node_price: Floats  # by node
    basis: Floats  # by trader
    auction_orders: NodalOffers  # by trader
    day_ahead_gbp: Floats  # by trader: its receipts from the auction
    true_cost: CostCurves  # by trader
    offer_results: dict[str, OfferResults]  # by market: day-ahead, and any for re-dispatch
    day_ahead_flow_mw: Floats  # by line
    flow_mw: Floats  # by line: as the auction left it, until the period is balanced
    shed_mw: float  # demand that was cut off
    spilt_mw: float  # inflexible generation that was cut off
    # These two prices stay NaN if re-dispatch moved nobody that way.
    increment_price: float = math.nan  # the highest at which re-dispatch raised anyone
    decrement_price: float = math.nan  # the lowest at which it lowered anyone
    redispatch_mw: float = 0.0  # upwards
    redispatch_cost_gbp: float = 0.0
    overload_mw: float = 0.0  # the largest that re-dispatch could not cure
    rent_gbp: float = 0.0  # congestion rent
