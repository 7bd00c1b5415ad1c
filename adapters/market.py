"""The Market simulator of a run, and `Market` for someone else's world."""

import math
from typing import Any

from mosaik_api_v3 import start_simulation
from mosaik_api_v3.types import CreateResult, InputData, Meta

from cosim.assembly.models import assemble
from cosim.core.clock import PERIOD_SECONDS
from cosim.coupling.edges import MARKET
from cosim.coupling.simulators import PERIOD_ENDED
from cosim.errors import InputError, Problem, RunError
from cosim.scenario.loading import load_scenario

from .base import Adapter, EventTriggeredAdapter, with_defaults
from .catalogue import PRICES
from .prices import periods_ahead, price_outputs

_MARKET_ALONE = {"feeders": [], "aggregators.enabled": False, "network_operator.policy": "none"}


class MarketSimulator(Adapter):
    """Steps a run's market, and gives other simulators its prices through `Prices` entities."""

    ROLES = (MARKET,)
    FURTHER_ATTRIBUTES = {MARKET.model: ("day_ahead_price", PERIOD_ENDED)}
    CATALOGUE = {"Prices": PRICES}

    def __init__(self) -> None:
        super().__init__()
        self._ahead_by_entity: dict[str, int] = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        """Make one entity, and keep how far ahead a `Prices` entity looks."""
        if model == "Prices":
            self._ahead_by_entity[model_params["name"]] = periods_ahead(model_params)
        return super().create(num, model, **model_params)

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Step the market, and then read each `Prices` entity's outputs."""
        next_time = super().step(time, inputs, max_advance)
        self._outputs |= price_outputs(
            self.stage.market, time // PERIOD_SECONDS, self._ahead_by_entity
        )
        return next_time


class Market(EventTriggeredAdapter):
    """A scenario's market, without its feeders. Time 0 is the start of its first day."""

    CATALOGUE = {"Prices": PRICES}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        """Build the market, and run its lead-in: the unrecorded day before the scenario's start.

        Args:
            sid: The simulator's name in mosaik.
            time_resolution: The seconds in one tick of mosaik's time. It must divide a half-hour.
            **sim_params: `scenario` (by default `baseline`) and `overrides`, as for
                `cosim.load_scenario`.

        Raises:
            InputError: If a parameter or the scenario is wrong.
        """
        params = with_defaults(sid, sim_params, {"scenario": "baseline", "overrides": None})
        self._step_size = round(PERIOD_SECONDS / time_resolution)
        if not math.isclose(self._step_size * time_resolution, PERIOD_SECONDS):
            cause = f"a time resolution of {time_resolution:g} s does not divide a half-hour"
            raise InputError(Problem(f"simulator {sid}", "", cause, "Choose one that does."))
        overrides = {**(params["overrides"] or {}), **_MARKET_ALONE}
        models = assemble(load_scenario(params["scenario"], overrides))
        self._market = models.market
        self._periods = models.clock.recorded
        self._ahead_by_entity: dict[str, int] = {}
        for period in range(self._periods.start):
            self._market.step(period, trading=None, metering=())
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        """Make `num` entities with the same parameters, named `Prices-0` and so on."""
        names = [f"{model}-{len(self._ahead_by_entity) + number}" for number in range(num)]
        self._ahead_by_entity |= dict.fromkeys(names, periods_ahead(model_params))
        return [{"eid": name, "type": model} for name in names]

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Step the market by one period. Raises RunError after the scenario's last day."""
        period = self._periods.start + time // self._step_size
        if period not in self._periods:
            raise RunError("The world has run past the market's last day. Raise its `days`.")
        self._market.step(period, trading=None, metering=())
        self._outputs = price_outputs(self._market, period, self._ahead_by_entity)
        return time + self._step_size


if __name__ == "__main__":
    raise SystemExit(
        start_simulation(Market(), "The GB market of gb-cosim", configure_logging=False)
    )
