"""What a reader must know of how the market's settings combine."""

from collections.abc import Sequence

from ..devices.elastic import demand_factor
from .fleet import Unit, read_fleet
from .settings import MarketSettings

_LARGE_RESPONSE = 1.2


def simulated_notes(
    settings: MarketSettings, units: Sequence[Unit], real_demand: bool
) -> list[str]:
    notes, timing = [], settings.timetable.value
    if unused := _without_effect(settings, units):
        notes.append(f"With this fleet, timetable and strategy, these do nothing: {unused}.")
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


def _without_effect(settings: MarketSettings, units: Sequence[Unit]) -> str:
    """The keys that were changed, and that nothing in this market reads."""
    defaults, idle = MarketSettings(), []
    fuels = ["gas_gbp_per_mwh", "carbon_gbp_per_tonne"]
    changed = any(getattr(settings, key) != getattr(defaults, key) for key in fuels)
    if changed and not _burns_gas(settings, units):
        idle += fuels
    if not settings.timetable.value("book_rounds"):
        idle.append("intraday_spread_gbp_per_mwh")
    if settings.strategy == "cost":
        idle.append("learning")
    elif not any(unit.technology.endswith(("storage", "interconnectors")) for unit in units):
        idle.append("balancing_markup_gbp_per_mwh")
    keys = [key for key in idle if getattr(settings, key) != getattr(defaults, key)]
    sectors = {unit.sector for unit in units}
    keys += [f"elasticity.{name}" for name, e in settings.elasticity if e and name not in sectors]
    return ", ".join(f"market.{key}" for key in keys)


def _burns_gas(settings: MarketSettings, units: Sequence[Unit]) -> bool:
    """Units keep only their total cost, so the fleet is read again with dearer gas."""
    dearer = settings.model_copy(update={"gas_gbp_per_mwh": settings.gas_gbp_per_mwh + 1})
    pairs = zip(units, read_fleet(dearer), strict=True)
    return any(one.cost_gbp_per_mwh != other.cost_gbp_per_mwh for one, other in pairs)
