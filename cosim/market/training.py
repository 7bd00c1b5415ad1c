"""Days of the market alone, before a run, in which units learn and prices set a reference."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta

from ..core.clock import Clock
from ..core.messages import Row
from ..core.randomness import stream
from ..inputs.national import National, synthetic_national
from .base import BaseMarket
from .fleet.units import Unit
from .price_signal import PriceSignal
from .settings import MarketSettings
from .simulated import SimulatedMarket
from .wholesale.strategies import Strategy


def run_alone(market: BaseMarket) -> Iterator[Row]:
    """The recorded periods' rows from a market with no aggregator and no feeder."""
    for period in range(market.clock.steps):
        _, rows = market.step(period, None, ())
        yield from (row for row in rows if row.period in market.clock.recorded)


def train(
    start: date,
    settings: MarketSettings,
    units: Sequence[Unit],
    strategy: Strategy | None,
    seed: int,
    make: Callable[[Clock, MarketSettings, National, int], BaseMarket] | None = None,
) -> PriceSignal:
    """Demand does not respond. Weather is synthetic, and stays in the season of `start`."""
    clock = Clock(start - timedelta(days=settings.training_days + 1), settings.training_days)
    clock.day_of_year[:] = start.timetuple().tm_yday
    # With the run's own seed, the first training days would be a preview of the run.
    seed = int(stream(seed, "market/training").integers(2**62))
    rules_of = settings.timetable.value("imbalance_rules_of") or start
    timetable = settings.timetable.model_copy(update={"imbalance_rules_of": rules_of})
    settings = settings.model_copy(update={"timetable": timetable, "record_units": False})
    national = synthetic_national(clock, seed)
    if make:
        market = make(clock, settings, national, seed)
    else:
        market = SimulatedMarket(clock, [], settings, units, national, seed, strategy=strategy)
    return PriceSignal(
        (clock.slot.item(period), values[table.columns.index("sbp")])
        for table, period, values in run_alone(market)
        if table.name == "market"
    )
