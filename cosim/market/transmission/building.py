"""Making the market on a transmission system, with its generators trained and ready to trade."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from typing import Any

from ...core.clock import Clock
from ...core.randomness import stream
from ...inputs.forecast import Series
from ...inputs.national import National, synthetic_national
from ..base import BaseMarket
from ..price_signal import PriceSignal
from ..settings import MarketSettings
from ..training import run_alone, train
from ..wholesale.strategies import Strategy
from ..wholesale.timetable import TimetableSettings
from .agents.forecasters import ForecastingGenerators, HistoryRecorder
from .agents.forecasts import History
from .agents.generators import Generators, MarginGenerators
from .market import NetworkMarket
from .system import TransmissionSystem

# A market design is a way to manage congestion and a rule for payment.
_DESIGNS = tuple(product(("nodal", "redispatch"), ("uniform", "pay-as-bid")))
# Days of offers at cost are simulated for at most this long, and repeated to make a longer history.
_MAX_RECORDED_DAYS = {"daily": 7, "half-hourly": 28}
_DAYS_A_WEEK = 7


class NetworkMarketBuilder:
    """Makes a run's market, and if designs are compared, one more market for each design."""

    def __init__(
        self,
        clock: Clock,
        system: TransmissionSystem,
        *,
        national: National,
        seed: int,
        metered_wind_mw: Series | None,
    ) -> None:
        self._clock = clock
        self._system = system
        self._without_feeders = replace(system, feeder_nodes={})
        self._national = national
        self._seed = seed
        self._metered_wind_mw = metered_wind_mw
        # Forecasters' opening histories are slow to make, and depend only on the congestion rule.
        self._histories: dict[str, dict[str, History]] = {}

    def build(
        self, firms: Sequence[str], settings: MarketSettings, strategy: Strategy | None
    ) -> NetworkMarket:
        """Make the run's market. `strategy` is a user's own; the built-in ones are made here."""
        designs = {}
        if settings.transmission.compare_designs:
            for congestion, payment in _DESIGNS:
                name = f"{congestion}_{payment.replace('-', '_')}"
                variant = _with_transmission(settings, congestion=congestion, payment=payment)
                designs[name] = self._trained_market(
                    firms=[],
                    settings=variant.model_copy(update={"record_units": False}),
                    system=self._without_feeders,
                    strategy=deepcopy(strategy),
                )
        return self._trained_market(
            firms=firms, settings=settings, system=self._system, strategy=strategy, designs=designs
        )

    def _trained_market(
        self,
        *,
        firms: Sequence[str],
        settings: MarketSettings,
        system: TransmissionSystem,
        strategy: Strategy | None,
        designs: dict[str, NetworkMarket] | None = None,
    ) -> NetworkMarket:
        generators = self._new_generators(settings)
        signal = self._train(settings, generators, strategy) if settings.training_days else None
        return NetworkMarket(
            self._clock,
            firms,
            settings,
            system=system,
            national=self._national,
            seed=self._seed,
            generators=generators,
            metered_wind_mw=self._metered_wind_mw,
            strategy=strategy,
            signal=signal,
            designs=designs,
        )

    def _new_generators(self, settings: MarketSettings) -> Generators:
        """The generators that `market.strategy` asks for, before any training."""
        units = self._system.units
        if settings.strategy in ("roth-erev", "random"):
            return MarginGenerators(settings, units, self._seed)
        if settings.strategy != "forecast":
            return Generators(settings, units)
        first_day = self._clock.dates[0]
        if settings.training_days:
            # Training, like a run, opens with an unrecorded lead-in day.
            first_day -= timedelta(settings.training_days + 1)
        congestion = settings.transmission.congestion
        if congestion not in self._histories:
            self._histories[congestion] = self._make_up_histories(settings, first_day)
        histories = deepcopy(self._histories[congestion])
        return ForecastingGenerators(
            settings, units, seed=self._seed, histories=histories, first_day=first_day
        )

    def _train(
        self, settings: MarketSettings, generators: Generators, strategy: Strategy | None
    ) -> PriceSignal:
        """Let the generators and the strategy learn through the training days, with no feeder."""

        def training_market(
            clock: Clock, training_settings: MarketSettings, national: National, seed: int
        ) -> BaseMarket:
            return NetworkMarket(
                clock,
                firms=[],
                settings=training_settings,
                system=self._without_feeders,
                national=national,
                seed=seed,
                generators=generators,
                strategy=strategy,
            )

        return train(
            start=self._clock.dates[1],  # the scenario's start, after the unrecorded lead-in day
            settings=settings,
            units=self._system.units,
            strategy=strategy,
            seed=self._seed,
            make_market=training_market,
        )

    def _make_up_histories(self, settings: MarketSettings, first_day: date) -> dict[str, History]:
        """Simulate the opening history to which forecasting generators fit their first models.

        It is by market, and holds noisy outcomes of offers at cost, without shocks, on the days
        before `first_day`.
        """
        design = settings.transmission
        # Whole weeks, so that weekdays stay in step when they are repeated.
        weeks = math.ceil(design.forecast.history_days / _DAYS_A_WEEK)
        days = min(_MAX_RECORDED_DAYS[design.offers], weeks * _DAYS_A_WEEK)
        clock = Clock(first_day - timedelta(days - 1), days - 1)  # Its lead-in is one of the days.
        settings = _with_transmission(settings, shocks=[]).model_copy(
            update={"timetable": TimetableSettings(preset="day-ahead"), "record_units": False}
        )
        rng = stream(self._seed, "market/history")
        # With the run's own seed, these days would be a preview of its weather.
        seed = int(rng.integers(2**62))
        recorder = HistoryRecorder(settings, self._system.units)
        market = NetworkMarket(
            clock,
            firms=[],
            settings=settings,
            system=self._without_feeders,
            national=synthetic_national(clock, seed),
            seed=seed,
            generators=recorder,
        )
        for _ in run_alone(market):
            pass
        return recorder.draw_histories(days, rng)


def _with_transmission(settings: MarketSettings, **changes: Any) -> MarketSettings:
    """A copy of the settings with some keys of their `transmission` block changed."""
    transmission = settings.transmission.model_copy(update=changes)
    return settings.model_copy(update={"transmission": transmission})
