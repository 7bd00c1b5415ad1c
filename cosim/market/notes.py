"""What a reader must know of how the market's settings combine."""

import math
from collections.abc import Iterator, Sequence

from ..core.settings import Idle
from ..devices.elastic import demand_factor
from .fleet.units import Unit
from .settings import MarketSettings

_LARGE_RESPONSE = 1.2


def simulated_notes(
    settings: MarketSettings, units: Sequence[Unit], real_demand: bool
) -> list[str]:
    notes, timing = [], settings.timetable.value
    if real_demand and not any(unit.technology == "suppliers" for unit in units):
        notes.append("This fleet's demand sites take the file's shape, but keep their own size.")
    if timing("day_ahead_payment") == "discriminatory" and any(
        u.cost_gbp_per_mwh < 0 for u in units
    ):
        notes.append(
            "Some units bid below zero, which drags the midpoints of discriminatory auctions, and "
            "so the index price and any reverse imbalance price, far below the day-ahead price."
        )
    return notes


def response_note(key: str, elasticity: float) -> list[str]:
    """Arc elasticity is at its bound whenever the price is zero or less."""
    factor = float(demand_factor(elasticity, -1.0))
    if factor <= _LARGE_RESPONSE:
        return []
    return [
        f"With {key} at {elasticity:g}, a system price at or below zero makes that demand "
        f"{factor:.2f} times its baseline the next day. Check that the peaks are believable."
    ]


def idle_with_fleet(settings: MarketSettings, units: Sequence[Unit]) -> Iterator[Idle]:
    """The market's keys that apply to none of these units."""
    if not any(unit.gas_mwh_per_mwh for unit in units):
        keys = ["market.gas_gbp_per_mwh", "market.carbon_gbp_per_tonne"]
        yield Idle("no unit of the fleet has a `gas_mwh_per_mwh`", keys)
    if all(math.isnan(unit.days_to_repair) for unit in units):
        yield Idle("no unit of the fleet can trip", ["market.outages"])
    unlearned = any(unit.technology.endswith(("storage", "interconnectors")) for unit in units)
    if settings.strategy != "cost" and not unlearned and not settings.transmission.network:
        yield Idle("the strategy sets every mark-up", ["market.balancing_markup_gbp_per_mwh"])
    sectors = {unit.sector for unit in units}
    for sector, _ in settings.elasticity:
        if sector not in sectors:
            yield Idle(f"the fleet has no {sector} demand", [f"market.elasticity.{sector}"])
