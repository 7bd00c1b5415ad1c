"""Replacing a model's loads with one composite load for each of their phases."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import InputError, Problem
from ..opendss.elements import edit, elements, quoted
from ..opendss.engine import Engine
from ..survey.load_phases import LoadPhases, misrated_note
from ..survey.nodes import Nodes
from ..wording import listing

# Outside this range OpenDSS turns a load into an impedance, so a solution there is refused.
LOWEST_PU, HIGHEST_PU = 0.5, 1.5
VOLTAGE_RANGE = f"vminpu={LOWEST_PU} vmaxpu={HIGHEST_PU}"
# The load built into the admittance matrix, over the nominal kW. It only speeds convergence.
_TYPICAL_KW, _TYPICAL_KVAR = 0.7, 0.2
_VARIABLE = 0


class Connection(NamedTuple):
    """One phase of a load. `ends` are its two nodes, with an empty name for ground."""

    name: str
    load: str
    bus: str  # in OpenDSS's form, such as 27.1.0
    kv: float
    nominal_kw: float
    ends: tuple[str, str]

    @property
    def scale(self) -> tuple[float, float]:
        """The kW and kvar of its OpenDSS load, by which the ZIP coefficients are multiplied."""
        return _TYPICAL_KW * self.nominal_kw, _TYPICAL_KVAR * self.nominal_kw


@dataclass(frozen=True)
class Conversion:
    """`commands` put the composite loads in place of the model's."""

    connections: tuple[Connection, ...]
    commands: tuple[str, ...]
    served: frozenset[str]  # every node with a load on it
    notes: tuple[str, ...]


def convert(engine: Engine, nodes: Nodes) -> Conversion:
    dss = engine.dss
    node_at = [*engine.positions()]
    _refuse_exported_period(engine)
    _refuse_controls_on_loads(engine)
    phases = LoadPhases(nodes)
    connections: list[Connection] = []
    names: set[str] = set()
    commands, kept, served = [], [], set()
    for load in elements(dss, "load"):
        dss.Loads.Name(load.name)
        kw = dss.Loads.kW() * (dss.Solution.LoadMult() if dss.Loads.Status() == _VARIABLE else 1)
        live = phases.of(dss, load)
        served |= {node_at[end] for phase in live for end in phase.ends}
        if live and kw <= 0:
            kept.append(load.name)
            commands.append(edit(load.label, VOLTAGE_RANGE))
            continue
        commands.append(edit(load.label, "enabled=no"))
        earthing = f" rneut={dss.Loads.Rneut()!r} xneut={dss.Loads.Xneut()!r}"
        # Two phases of a load are on one node if it lists fewer nodes than it has phases.
        for ((first, second), kv, _), count in Counter(live).items():
            ends = node_at[first], node_at[second]
            numbers = [end.rpartition(".")[2] or "0" for end in ends]
            name = ".".join([load.name, *(number for number in numbers if number != "0")])
            label, bus = f"load.cosim_{len(connections)}", ".".join([load.buses[0], *numbers])
            while name in names:  # A load's own name may end in a phase's number.
                name += "+"
            names.add(name)
            connections.append(Connection(name, label, bus, kv, count * kw / load.phases, ends))
            # The load's own earthing passes to its first phase alone.
            commands.append(_definition(connections[-1]) + earthing)
            earthing = ""
    if not connections:
        remedy = "Households are placed on loads, so give it at least one that draws power."
        raise InputError(Problem(engine.model.name, "", "it serves no load", remedy))
    notes = [f"These loads draw no power, so stay as written: {listing(kept)}."] if kept else []
    notes += misrated_note(dss, nodes, "so their households are given the bus's")
    return Conversion(tuple(connections), tuple(commands), frozenset(served), tuple(notes))


def _refuse_exported_period(engine: Engine) -> None:
    """A run would take one half-hour's loads as the feeder's own, and its taps would not move."""
    if "cosim_0" in engine.dss.Loads.AllNames():
        cause = "it is one period that `cosim export` wrote, with its loads and controls fixed"
        remedy = "Run the feeder that it came from, or solve this one with `cosim powerflow`."
        raise InputError(Problem(engine.model.name, "load.cosim_0", cause, remedy))


def _refuse_controls_on_loads(engine: Engine) -> None:
    controls = [(each.Name(), each.MonitoredObj().lower()) for each in engine.dss.CapControls]
    cause = "it measures {}, which a run replaces with households"
    remedy = "Make its element the line or transformer that feeds that load."
    if problems := [
        Problem(engine.model.name, f"capcontrol.{name}", cause.format(element), remedy)
        for name, element in controls
        if element.startswith("load.")
    ]:
        raise InputError(*problems)


def _definition(connection: Connection) -> str:
    kw, kvar = connection.scale
    return (
        f"New {connection.load} phases=1 bus1={quoted(connection.bus)} kv={connection.kv!r} "
        f"kw={kw!r} kvar={kvar!r} status=fixed model=8 "
        f"zipv=[0 0 1 0 0 1 0] {VOLTAGE_RANGE} vlowpu=0.4"
    )
