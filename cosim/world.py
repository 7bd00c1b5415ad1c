"""Wiring a scenario's models into a mosaik World."""

import os
import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from tempfile import TemporaryDirectory
from typing import Any, Self

import mosaik
from mosaik.async_scenario import Entity
from mosaik.exceptions import ScenarioError, SimulationError
from mosaik.scenario import ModelFactory
from pydantic import ValidationError

from .assembly.models import Models, Site, assemble
from .clock import PERIOD_SECONDS
from .errors import CosimWarning, InputError, Problem, RunError
from .event_loop import NestableLoop
from .inputs.text import user_path
from .plugins.ports import Ports, Ring
from .plugins.scheduling import mend_scheduler
from .plugins.settings import StartSettings
from .plugins.starting import Launcher
from .plugins.wiring import wire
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
    "Logger": {"python": "cosim.adapters.logger:LoggerSimulator"},
}
_RING = ("Market", "Aggregators", "NetworkOperator", "Customers", "Grid")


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
    """By name. Each has the outputs `v_min_pu`, `v_max_pu` and `source_kw`.

    They come at the start of their period, or in its last second once `create` has made an
    entity on any feeder."""

    def __init__(self, scenario: Scenario, allow_code: bool) -> None:
        scenario.simulators.check_trust(scenario.name, allow_code)
        self._models = models = assemble(scenario, allow_code)
        self.epoch, self.until = models.clock.epoch, models.clock.steps * PERIOD_SECONDS
        self._launchers: list[Launcher] = []
        self._recorder: Recorder | None = None
        self._held = ExitStack()
        mend_scheduler()
        self._name, self._loop = scenario.name, NestableLoop()
        self.world = mosaik.World(
            dict(_SIMULATORS),
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=self._loop,
        )
        try:
            self._ports = Ports(self._wire(), models, scenario)
            self._own_entities = len(self.world.entity_graph)
            wire(self, scenario)
            if scenario.simulators.connections:
                self._refuse_cycles()
        except BaseException:
            self.close()
            raise

    def start(self, name: str, **how: Any) -> ModelFactory:
        """Start another simulator. The keywords are those of a scenario's `simulators.start`.

        Unlike `world.start`, this names the simulator in its failures and ends its processes.
        """
        where = f"simulator {name}"
        if name in _SIMULATORS:
            raise InputError(Problem(where, "", "one of ours has that name", "Rename it."))
        try:
            settings = StartSettings(**how)
        except ValidationError as invalid:
            found = [(".".join(map(str, each["loc"])), each["msg"]) for each in invalid.errors()]
            remedy = "See docs/simulators.md."
            raise InputError(*(Problem(where, *each, remedy) for each in found)) from None
        self._launchers.append(launcher := Launcher(settings))
        self.world.config["start_timeout"] = settings.start_timeout_s
        try:
            return self.world.start(launcher, sim_id=name, **settings.params)
        except SystemExit as stop:  # mosaik's answer to an `init` that takes too long
            raise RunError(str(stop)) from None

    def create(self, model: str, name: str, **params: Any) -> Entity:
        """Make a `Bus`, `Load`, `Regulator`, `Source`, `Device` or `Prices` entity.

        A device's `dispatch[MW]` and `payment[GBP]` are outputs of its one child.
        """
        return self._ports.create(model, name, params)

    def record(self, entity: Entity, attribute: str, column: str | None = None) -> None:
        """Keep each period's time-weighted mean of an output, in the table `simulators`."""
        self._ports.record(entity, attribute, column or f"{entity.full_id}.{attribute}")

    def run(self, progress: Callable[[int, int], None] | None = None) -> Results:
        """Run to the end. `progress` is called with the steps done and their total."""
        assert self._recorder is not None
        self._recorder.on_progress = progress
        # Our own ring keeps itself in step, so only others' simulators need holding back.
        lazy = len(self.world.entity_graph) > self._own_entities
        try:
            if lazy:
                self._refuse_cycles()
            if lazy or self._models.sites:
                self.world.run(self.until, print_progress=False, lazy_stepping=lazy, shutdown=False)
            else:
                # The market alone is coupled to nothing, and mosaik would take most of the time.
                market, city = self._models.market, self._models.city
                for now in range(self._models.clock.steps):
                    rows = city.step_alone(market, now) if city else market.step(now, None, ())[1]
                    self._recorder.step(now, rows)
        except SimulationError as error:
            raise RunError(str(error)) from error
        finally:
            self.close()
        for launcher in self._launchers:
            if launcher.stop_failure:
                raise launcher.stop_failure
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
            whatever_happens.callback(self._held.close)
            whatever_happens.callback(self._models.close)
            if self._recorder:
                whatever_happens.callback(self._recorder.close)
            for launcher in self._launchers:
                whatever_happens.callback(launcher.end)
            if not self._loop.is_closed():
                self._loop.abandon_tasks()
                for launcher in self._launchers:
                    self._loop.run_until_complete(launcher.stop())
                self.world.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _record_in(self, folder: OutputFolder, scratch: TemporaryDirectory[str] | None) -> None:
        """The last of the wiring, so that a mistake in the rest writes nothing."""
        self._folder, self._scratch, models = folder, scratch, self._models
        self._held.callback(folder.release)
        tables = [*models.market.tables, *(models.city.tables if models.city else ())]
        tables += [models.suppliers.table] if models.suppliers else []
        tables += models.accounts.tables if models.accounts else ()
        for site in models.sites:
            tables += [*site.feeder.tables, *site.households.tables, *site.operator.tables.values()]
        records = [_record(site) for site in models.sites]
        self._recorder = recorder = Recorder(folder, models.clock, tables, records, models.about)
        recorder.follower = models.accounts.step if models.accounts else None
        folder.begin()
        simulator = self.world.start(
            "Recorder", sim_id="Recorder", when_wired=lambda: self._ports.describe(recorder)
        )
        self._ports.send_rows_to(entity := simulator.Recorder(name="recorder", part=recorder))
        self._own_entities += 1
        for source in self._recorded:
            self.world.connect(source, entity, "rows")

    def _refuse_cycles(self) -> None:
        try:
            self.world.compile()
        except ScenarioError as error:
            # The versions of mosaik word it differently.
            names = re.findall(r"sid='([^']+)'", str(error))
            names = names or [*map(str, getattr(error, "cycle", ()))]
            if not names:
                raise
            cause = f"its simulators wait for one another in a cycle, {' -> '.join(names)}"
            remedy = (
                "Give one of those connections `time_shift_s: 1` and an `initial` value "
                "(time_shifted=1 and initial_data in Python)."
            )
            raise InputError(Problem(f"scenario {self._name}", "", cause, remedy)) from None

    def _wire(self) -> Ring:
        world, models = self.world, self._models
        started = {name: world.start(name, sim_id=name) for name in _RING}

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
        traders = models.city.aggregators if models.city else models.aggregators
        firms = entity("Aggregators", "Aggregators", "all firms", traders)
        world.connect(market, firms, "news")
        next_period(firms, market, "trading")
        self._recorded = recorded = [market, firms]
        if models.city:
            people = entity("Customers", "Community", "all customers", models.city.community)
            world.connect(firms, people, "statement")
            next_period(people, firms, "submission", models.city.community.opening())
            recorded.append(people)
        if models.suppliers:
            recorded.append(entity("Customers", "Supplier", "the supplier", models.suppliers))
            world.connect(market, recorded[-1], "news")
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
            if site.operator.active:
                world.connect(operator, feeder, "set_points")
            for target in operator, households:
                next_period(feeder, target, "grid_state")
            for target in portfolio, operator:
                next_period(households, target, "flexibility", site.households.opening())
            next_period(households, market, "metering")
            if site.households.demand.elastic:
                world.connect(market, households, "price_excess")
            if site.portfolio.applies_for_envelopes:
                next_period(operator, portfolio, "envelope")
            recorded += (
                [households, feeder, operator] if site.operator.active else [households, feeder]
            )
        return Ring(world, started, market, self.feeders, next_period)


def build_world(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    allow_code: bool = False,
) -> CoupledWorld:
    """Wire a scenario without running it, so that other mosaik simulators can be connected.

    Results go to the folder `out`, which must hold none unless `force` is true. Without `out`
    they last only as long as the `Results` object. A scenario that names code or other
    simulators to run is refused unless `allow_code` is true.
    """
    scenario = recheck(scenario) if isinstance(scenario, Scenario) else load_scenario(scenario)
    scratch = None
    if out is None:
        scratch = TemporaryDirectory(prefix="cosim-run-", ignore_cleanup_errors=True)
        out = scratch.name
    folder = user_path(out)
    check_free(folder, force)
    coupled = CoupledWorld(scenario, allow_code)
    try:
        coupled._record_in(OutputFolder(folder, scenario_yaml(scenario), force), scratch)
    except BaseException:
        coupled.close()
        raise
    return coupled


def check_world(scenario: Scenario, allow_code: bool) -> Models:
    """Read every file and make every connection, then stop. The models come back closed."""
    with CoupledWorld(scenario, allow_code) as coupled:
        return coupled._models


def _record(site: Site) -> FeederRecord:
    feeder = site.feeder
    about = {"represents": site.portfolio.represents, **site.households.population.counts}
    limits = feeder.low_pu, feeder.high_pu
    return FeederRecord(feeder.name, about, *limits, *feeder.circuit, feeder.drawing)
