"""A scenario's mosaik World: building, running and closing it."""

import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import Any, Self

import mosaik
from mosaik.async_scenario import Entity
from mosaik.exceptions import ScenarioError, SimulationError
from mosaik.scenario import ModelFactory
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from ..assembly.models import Models, assemble
from ..core.clock import PERIOD_SECONDS
from ..core.signals import stopping_cleanly
from ..errors import InputError, Problem, RunError
from ..results.reader import Results
from ..scenario.loading import as_scenario
from ..scenario.schema import Scenario
from ..scenario.simulators import StartSettings
from .event_loop import NestableLoop
from .loop import Loop
from .plugins.ports import Ports
from .plugins.starting import Launcher
from .plugins.wiring import wire
from .recording import Recording
from .simulators import SIMULATORS, OwnSimulators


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

    def __init__(self, scenario: Scenario, recording: Recording, allow_code: bool) -> None:
        scenario.simulators.check_trust(scenario.name, allow_code)
        self._models = models = assemble(scenario, allow_code)
        self.epoch, self.until = models.clock.epoch, models.clock.steps * PERIOD_SECONDS
        self._launchers: list[Launcher] = []
        self._recording = recording
        self._held = ExitStack()
        self._name, self._event_loop = scenario.name, NestableLoop()
        self.world = mosaik.World(
            dict(SIMULATORS),
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=self._event_loop,
        )
        try:
            self._own = OwnSimulators(self.world, Loop(models, recording))
            self.market = self._own.market
            self.feeders = self._own.feeders
            self._ports = Ports(self._own, models, scenario)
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
        if name in SIMULATORS:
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
        self._recording.recorder.on_progress = progress
        try:
            self._held.enter_context(stopping_cleanly())
            # Our matrices are small. More threads would only spin, at twice the CPU time or more.
            self._held.enter_context(threadpool_limits(1, "blas"))
            self._step_to_the_end()
        except SimulationError as error:
            raise RunError(str(error)) from error
        finally:
            self.close()
        for launcher in self._launchers:
            if launcher.stop_failure:
                raise launcher.stop_failure
        return self._recording.results()

    def close(self) -> None:
        """Stop every simulator and close the result file. `run` does this itself."""
        with ExitStack() as whatever_happens:
            whatever_happens.callback(self._held.close)
            whatever_happens.callback(self._models.close)
            for launcher in self._launchers:
                whatever_happens.callback(launcher.end)
            if running := not self._event_loop.is_closed():
                whatever_happens.callback(self.world.shutdown)
            # Before mosaik's shutdown, which a full disk would cut short.
            whatever_happens.callback(self._recording.close)
            if running:
                self._event_loop.abandon_tasks()
                for launcher in self._launchers:
                    self._event_loop.run_until_complete(launcher.stop())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _step_to_the_end(self) -> None:
        loop = self._own.loop
        has_other_simulators = len(self.world.entity_graph) > self._own_entities
        if has_other_simulators:
            self._refuse_cycles()
        loop.checkpoints.begin(has_other_simulators)
        if not (has_other_simulators or self._models.sites):
            # The market alone is coupled to nothing, and mosaik would take most of the time.
            for period in range(loop.first_period, self._models.clock.steps):
                loop.step(period)
            return
        if loop.checkpoints.saving:
            self._own.keep_in_step()
        self.world.run(
            # In a resumed run, mosaik's time 0 is the first period that is left.
            self.until - loop.first_period * PERIOD_SECONDS,
            print_progress=False,
            # Our own loop keeps itself in step, so only others' simulators need holding back.
            lazy_stepping=has_other_simulators,
            shutdown=False,
        )

    def _begin_recording(self) -> None:
        """The last of the wiring, so that a mistake in the rest writes nothing."""
        self._recording.begin(self._models)
        describe = partial(self._ports.describe, self._recording.recorder)
        self._ports.send_rows_to(self._own.start_recorder(when_wired=describe))
        self._own_entities += 1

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
    scenario = as_scenario(scenario)
    return wired_world(scenario, Recording(scenario, out, force=force), allow_code)


def wired_world(scenario: Scenario, recording: Recording, allow_code: bool) -> CoupledWorld:
    """The scenario's world, with its recording begun."""
    coupled = CoupledWorld(scenario, recording, allow_code)
    try:
        coupled._begin_recording()
    except BaseException:
        coupled.close()
        raise
    return coupled


def check_world(scenario: Scenario, allow_code: bool) -> Models:
    """Read every file and make every connection, then stop. The models come back closed."""
    with CoupledWorld(scenario, Recording(scenario, None), allow_code) as coupled:
        return coupled._models
