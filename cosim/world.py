"""Wiring a scenario's models into a mosaik World."""

import os
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import mosaik
from mosaik.async_scenario import Entity

from .assembly import Models, Site, assemble
from .clock import PERIOD_SECONDS
from .errors import CosimWarning, RunError
from .event_loop import NestableLoop
from .results.folder import OutputFolder, check_free
from .results.reader import Results
from .results.recorder import FeederRecord, Recorder
from .scenario.loading import load_scenario, recheck, scenario_yaml
from .scenario.schema import Scenario

_SIMULATORS: Any = {
    "Market": {"python": "cosim.adapters.market:MarketSimulator"},
    "Aggregators": {"python": "cosim.adapters.aggregators:AggregatorSimulator"},
    "NetworkOperator": {"python": "cosim.adapters.network_operator:NetworkOperatorSimulator"},
    "Customers": {"python": "cosim.adapters.customers:CustomerSimulator"},
    "Grid": {"python": "cosim.adapters.grid:GridSimulator"},
    "Recorder": {"python": "cosim.adapters.recorder:RecorderSimulator"},
}


class CoupledWorld:
    """A scenario that is wired and ready to run once. Make one with `cosim.build_world`."""

    world: mosaik.World
    epoch: datetime
    """mosaik's time 0 in UTC: the start of the lead-in day. Time is in seconds."""
    until: int
    """The mosaik time at which the run ends."""
    market: Entity
    """Has the output `day_ahead_price`."""
    feeders: dict[str, Entity]
    """By name. Each has the outputs `v_min_pu`, `v_max_pu` and `source_kw`."""

    def __init__(
        self, models: Models, folder: OutputFolder, scratch: TemporaryDirectory[str] | None
    ) -> None:
        self._models, self._folder, self._scratch = models, folder, scratch
        self.epoch, self.until = models.clock.epoch, models.clock.steps * PERIOD_SECONDS
        tables = [*models.market.tables]
        for site in models.sites:
            tables += [*site.feeder.tables, *site.households.tables, *site.operator.tables.values()]
        records = [_record(site) for site in models.sites]
        self._recorder = Recorder(folder, models.clock, tables, records, models.about)
        self._loop = NestableLoop()
        self.world = mosaik.World(
            dict(_SIMULATORS), skip_greetings=True, configure_logging=False, asyncio_loop=self._loop
        )
        self._wire()
        self._own_entities = len(self.world.entity_graph)

    def run(self, progress: Callable[[int, int], None] | None = None) -> Results:
        """Run to the end. `progress` is called with the steps done and their total."""
        self._recorder.on_progress = progress
        # Our own ring keeps itself in step, so only others' simulators need holding back.
        lazy = len(self.world.entity_graph) > self._own_entities
        try:
            if lazy or self._models.sites:
                self.world.run(self.until, print_progress=False, lazy_stepping=lazy, shutdown=False)
            else:
                # The market alone is coupled to nothing, and mosaik would take most of the time.
                for period in range(self._models.clock.steps):
                    self._recorder.step(period, self._models.market.step(period, None, ())[1])
        finally:
            self.close()
        if not self._recorder.close():
            raise RunError(
                f"The run stopped early. What had been settled is in {self._folder.file}."
            )
        results = Results(self._folder.file, self._scratch)
        for warning in results.summary["warnings"]:
            warnings.warn(warning, CosimWarning, stacklevel=2)
        return results

    def close(self) -> None:
        """Stop every simulator and close the result file. `run` does this itself."""
        with ExitStack() as whatever_happens:
            whatever_happens.callback(self._models.close)
            whatever_happens.callback(self._recorder.close)
            if not self._loop.is_closed():
                self._loop.abandon_tasks()
                self.world.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _wire(self) -> None:
        world, models = self.world, self._models
        started = {name: world.start(name, sim_id=name) for name in _SIMULATORS}

        def entity(simulator: str, model: str, name: str, part: object) -> Entity:
            made: Entity = getattr(started[simulator], model)(name=name, part=part)
            return made

        def next_period(
            source: Entity, target: Entity, attribute: str, first: object = False
        ) -> None:
            # One second's shift reaches the step before. mosaik drops a longer one's initial data.
            world.connect(
                source, target, attribute, time_shifted=True, initial_data={attribute: first}
            )

        self.market = market = entity("Market", "Market", "market", models.market)
        # No feeder's name can hold a space, so this one cannot clash with a portfolio's.
        firms = entity("Aggregators", "Aggregators", "all firms", models.aggregators)
        recorder = entity("Recorder", "Recorder", "recorder", self._recorder)
        world.connect(market, firms, "news")
        next_period(firms, market, "trading")
        recorded = [market, firms]
        self.feeders = {}
        for site in models.sites:
            name = site.feeder.name
            portfolio = entity("Aggregators", "Portfolio", name, site.portfolio)
            operator = entity("NetworkOperator", "Operator", name, site.operator)
            households = entity("Customers", "Households", name, site.households)
            self.feeders[name] = feeder = entity("Grid", "Feeder", name, site.feeder)
            world.connect(portfolio, operator, "request")
            world.connect(operator, households, "permission")
            world.connect(households, feeder, "loads")
            if site.feeder.plan.steered:
                world.connect(operator, feeder, "set_points")
            for target in operator, households:
                next_period(feeder, target, "grid_state")
            for target in portfolio, operator:
                next_period(households, target, "flexibility", site.households.opening())
            next_period(households, market, "metering")
            if site.households.elasticity:
                world.connect(market, households, "price_excess")
            if site.portfolio.applies_for_envelopes:
                next_period(operator, portfolio, "envelope")
            recorded += (
                [households, feeder, operator] if site.operator.active else [households, feeder]
            )
        for source in recorded:
            world.connect(source, recorder, "rows")


def build_world(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    allow_code: bool = False,
) -> CoupledWorld:
    """Wire a scenario without running it, so that other mosaik simulators can be connected.

    Results go to the folder `out`, which must hold none unless `force` is true. Without `out`
    they last only as long as the `Results` object. A scenario that names Python code to import
    is refused unless `allow_code` is true.
    """
    scenario = recheck(scenario) if isinstance(scenario, Scenario) else load_scenario(scenario)
    scratch = None
    if out is None:
        scratch = TemporaryDirectory(prefix="cosim-run-", ignore_cleanup_errors=True)
        out = scratch.name
    folder = Path(out).expanduser()
    check_free(folder, force)
    models = assemble(scenario, allow_code)
    try:
        return CoupledWorld(models, OutputFolder(folder, scenario_yaml(scenario), force), scratch)
    except BaseException:
        models.close()
        raise


def _record(site: Site) -> FeederRecord:
    feeder = site.feeder
    about = {"represents": site.portfolio.represents, **site.households.population.counts}
    limits = feeder.low_pu, feeder.high_pu
    return FeederRecord(feeder.name, about, *limits, *feeder.circuit, feeder.drawing)
