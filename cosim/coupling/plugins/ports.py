"""Our plain-float entities in a run, made and wired only when someone asks for them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from mosaik.async_scenario import Entity

from ...aggregators.outside import Contract, OutsideDesk
from ...assembly.models import Models, Site
from ...core.messages import TableSpec
from ...errors import InputError, Problem, suggest
from ...results.recorder import Recorder
from ...scenario.schema import Scenario
from ..simulators import OwnSimulators
from ..stages import DESK
from .units import unit_of

MODELS = ("Bus", "Load", "Regulator", "Source", "Device", "Prices")
_UNSEEN = (
    "The network operator's forecasts leave out other simulators' loads and generation, and "
    "expect their taps to stay where they were. Its policy does not limit their devices."
)


class Ports:
    def __init__(self, own: OwnSimulators, models: Models, scenario: Scenario) -> None:
        self._own, self._models, self._firms = own, models, scenario.aggregators
        margin = scenario.aggregators.balancing_margin_gbp_per_mwh
        self._desk = OutsideDesk(models.market.parties, len(self._firms.active), margin)
        self._desk_entity: Entity | None = None
        self._fed: dict[str, Site] = {}
        self._names: set[str] = set()
        self._logger: Any = None
        self._logged: Entity | None = None
        self._recorder: Entity | None = None
        self._columns: dict[str, str] = {}

    def create(self, model: str, name: str, params: Mapping[str, Any]) -> Entity:
        """A `Device` has one child, its `Dispatch`."""

        def refuse(cause: str, remedy: str) -> InputError:
            return InputError(Problem(f"entity {name}", "", cause, remedy))

        if model not in MODELS:
            raise refuse(f"we have no model '{model}'", suggest(model, MODELS))
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
            raise refuse("its name is not allowed", "Use letters, digits, '-' and '_'.")
        if name in self._names or name in (*self._own.feeders, "market"):
            raise refuse("a feeder, the market or another entity has that name", "Rename it.")
        simulator = self._own.started["Market" if model == "Prices" else "Grid"]
        known = [p for p in simulator.meta["models"][model]["params"] if p not in ("name", "part")]
        known += ["feeder"] * (model != "Prices") + ["aggregator"] * (model == "Device")
        for key in params:
            if key not in known:
                raise refuse(f"{model} has no parameter '{key}'", suggest(key, known))
        passed = {
            key: value for key, value in params.items() if key not in ("feeder", "aggregator")
        }
        if model == "Prices":
            entity: Entity = simulator.Prices(name=name, **passed)
        else:
            sites = {site.feeder.name: site for site in self._models.sites}
            site = sites[_choose("feeder", params, [*sites], refuse)]
            if len(set(self._models.market.places.values())) > 1:
                cause = "the feeders are at more than one transmission node"
                raise refuse(cause, "Put them all at one node, or run each apart.")
            if model == "Regulator" and site.feeder.plan.steered:
                raise refuse(
                    "the operator's policy sets this feeder's taps", "Choose another policy."
                )
            firms = [firm.name for firm in self._firms.listed]
            firm = _choose("aggregator", params, firms, refuse) if model == "Device" else None
            entity = getattr(simulator, model)(name=name, part=site.feeder, **passed)
            self._meter(site)
            if firm is not None:
                number = firms.index(firm) if self._firms.enabled else None
                self._desk.contracts.append(contract := Contract(name, site.feeder.name, number))
                aggregators = self._own.started["Aggregators"]
                entity.children.append(aggregators.Dispatch(name=name, part=contract))
                entity.children_dict[name] = entity.children[0]
        self._names.add(name)
        return entity

    def record(self, entity: Entity, attribute: str, column: str) -> None:
        world = self._own.world
        if entity.sid == "Grid":
            cause = "the grid's outputs are a period late, and are recorded already"
            remedy = "Read the tables outside, taps and feeder."
            raise InputError(Problem(f"record of {column}", "", cause, remedy))
        if column in self._columns:
            raise InputError(Problem(f"record of {column}", "", "it is repeated", "Keep one."))
        if self._logger is None:
            self._logger = world.start("Logger", sim_id="Logger")
            self._logged = self._logger.Logger(name="all columns")
            if self._recorder:
                self.send_rows_to(self._recorder)
        world.connect(entity, self._logger.Column(name=column), (attribute, "value"))
        self._columns[column] = unit_of(attribute)

    def send_rows_to(self, recorder: Entity) -> None:
        """The Logger and the Recorder may be made in either order."""
        self._recorder = recorder
        if self._logged:
            self._own.world.connect(self._logged, recorder, "rows")

    def describe(self, recorder: Recorder) -> None:
        """Once everything is connected, give the result file the tables that this has added."""
        if self._columns:
            recorder.add_tables([TableSpec.of("simulators", self._columns)])
        for site in self._models.sites if self._fed else ():
            name = site.feeder.name
            outside = site.feeder.outside()
            recorder.add_tables(outside.tables())
            recorder.store(f"feeders/{name}/outside", outside.branches)
            if self._desk.contracts:
                recorder.add_tables([self._desk.table(name)])
        if any(site.operator.active for site in self._fed.values()):
            about = self._models.about
            recorder.store("about", about | {"notes": [*about["notes"], _UNSEEN]})

    def _meter(self, site: Site) -> None:
        own, name = self._own, site.feeder.name
        if self._desk_entity is None:
            own.loop.aggregators.desk = self._desk
            self._desk_entity = own.started["Aggregators"].Desk(name=DESK)
            own.connect_delayed(self._desk_entity, own.market, "metering")
        if name not in self._fed:
            self._fed[name] = site
            tables = {table.name: table for table in site.households.tables}
            represents = site.portfolio.represents
            self._desk.serve(name, represents, tables["dispatch"], tables["flexibility"])
            own.connect_delayed(own.feeders[name], self._desk_entity, "outside")


def _choose(
    key: str, params: Mapping[str, Any], known: list[str], refuse: Callable[[str, str], InputError]
) -> str:
    """The name that was given, or else the only one that there is."""
    name = params.get(key, known[0] if len(known) == 1 else None)
    if name not in known:
        cause = f"it needs its `{key}` named" if name is None else f"there is no {key} '{name}'"
        raise refuse(cause, suggest(str(name), known) if known else "The scenario has none.")
    return str(name)
