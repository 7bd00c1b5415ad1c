"""`Prices` entities, from which other simulators read the market."""

import math
from collections.abc import Mapping
from typing import Any

from mosaik_api_v3.types import OutputData

from cosim.errors import InputError, Problem
from cosim.market.base import BaseMarket

# Tomorrow's prices come out at 15:30. Just before that, only this many periods ahead have one.
_MAX_AHEAD = 16


def periods_ahead(params: Mapping[str, Any]) -> int:
    """An entity's parameter `ahead`. Raises InputError if it is out of range."""
    ahead = params.get("ahead", 0)
    if type(ahead) is not int or not 0 <= ahead <= _MAX_AHEAD:
        remedy = f"Give a whole number from 0 to {_MAX_AHEAD}."
        raise InputError(Problem("Prices", "", f"`ahead` is {ahead!r}", remedy))
    return ahead


def price_outputs(
    market: BaseMarket, period: int, ahead_by_entity: Mapping[str, int]
) -> OutputData:
    """Each entity's outputs at the start of a period.

    System prices are known only after their period, so those of the period before are given. In
    the simulation's very first period they are zero.
    """
    outputs: OutputData = {}
    for name, ahead in ahead_by_entity.items():
        later = market.deliveries.get(period + ahead)
        last = market.deliveries.get(period - 1)
        outputs[name] = {
            "day_ahead_price[GBP/MWh]": float(later.day_ahead_price) if later else math.nan,
            "intraday_price[GBP/MWh]": float(market.deliveries[period].intraday_price),
            "last_sbp[GBP/MWh]": float(last.sbp) if last else 0.0,
            "last_ssp[GBP/MWh]": float(last.ssp) if last else 0.0,
            "last_niv[MWh]": float(last.niv_mwh) if last else 0.0,
        }
    return outputs
