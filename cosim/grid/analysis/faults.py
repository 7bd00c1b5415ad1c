"""Bolted short-circuit currents at every bus, from the impedance that OpenDSS sees there."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Complexes, Floats
from ...errors import RunError
from ..model import FeederModel
from ..opendss.context import Dss, DssError, complaint
from ..opendss.elements import CUSTOMERS, GENERATION, elements
from ..opendss.engine import Engine
from ..opendss.regulators import neutralise_taps
from ..survey.nodes import survey
from ..wording import listing

# No real supply is this strong: a source above it stands for an infinite bus.
_INFINITE_MVA = 100_000


@dataclass(frozen=True)
class BusFaults:
    """Amperes in each faulted phase, by phase number. A pair of phases is written `1-2`."""

    three_phase_a: dict[str, float]
    line_to_ground_a: dict[str, float]
    line_to_line_a: dict[str, float]
    double_line_to_ground_a: dict[str, dict[str, float]]


@dataclass(frozen=True)
class FaultStudy:
    buses: dict[str, BusFaults]
    notes: list[str]


def fault_study(model: FeederModel) -> FaultStudy:
    """Currents fed by the sources alone, without load or capacitors and at neutral taps."""
    with Engine(model) as engine:
        dss = engine.dss
        nodes = survey(engine)
        notes = [*model.notes, *nodes.notes]
        try:
            notes += _unload(dss, model)
            dss.Text.Command("Solve Mode=FaultStudy")
        except DssError as error:
            failure = f"The fault study of {model.name} failed. OpenDSS says: {complaint(error)}"
            raise RunError(failure) from None
        numbers = [name.rpartition(".")[2] for name in nodes.names]
        number_at = dict(zip(nodes.index.tolist(), numbers, strict=True))
        # A bus's matrix follows this order of its nodes, not the order of their numbers.
        order: dict[str, list[str]] = {}
        for bus, _, number in (name.rpartition(".") for name in dss.Circuit.AllNodeNames()):
            order.setdefault(bus, []).append(number)
        buses = {}
        for bus, members in nodes.phases_by_bus.items():
            dss.Circuit.SetActiveBus(bus)
            phases = [numbers[i] for i in members]
            wire = int(nodes.against[members[0]])
            neutral = number_at[wire] if wire and not nodes.floating[members[0]] else None
            buses[bus] = _at_active_bus(dss, order[bus], phases, neutral)
    if not all(np.isfinite([*bus.line_to_ground_a.values()]).all() for bus in buses.values()):
        raise RunError(" ".join([f"The fault study of {model.name} found no solution.", *notes]))
    return FaultStudy(buses, notes)


def _unload(dss: Dss, model: FeederModel) -> list[str]:
    for command in model.fault_setup:
        dss.Text.Command(command)
    notes = []
    for source in elements(dss, "vsource"):
        if float(dss.Properties.Value("MVASC3")) > _INFINITE_MVA:
            notes.append(
                f"{source.label} has almost no impedance. Unless the model has the supply's "
                "impedance elsewhere, currents near it are too high."
            )
    off = list(elements(dss, *CUSTOMERS, "fault"))
    off += [bank for bank in elements(dss, "capacitor") if bank.buses[0] == bank.buses[-1]]
    if generation := [part.label for part in off if part.kind in GENERATION]:
        notes.append(f"The currents leave out what these would add: {listing(generation)}.")
    neutralise_taps(dss)
    for part in off:
        dss.Circuit.Disable(part.label)
    dss.Text.Command("Set ControlMode=off")
    dss.Text.Command("Solve")
    return notes


def _at_active_bus(dss: Dss, order: list[str], phases: list[str], neutral: str | None) -> BusFaults:
    size = len(order)
    open_v = np.array(dss.Bus.Voc()).view(np.complex128)
    impedance = np.array(dss.Bus.ZscMatrix()).view(np.complex128).reshape(size, size)
    unit = dict(zip(order, np.eye(size), strict=True))
    ground = np.zeros(size) if neutral is None else unit[neutral]

    def to_ground(*faulted: str) -> dict[str, float]:
        paths = np.array([unit[phase] - ground for phase in faulted])
        return dict(zip(faulted, _amps(paths, impedance, open_v), strict=True))

    pairs = list(combinations(phases, 2))
    return BusFaults(
        three_phase_a=to_ground(*phases) if len(phases) == 3 else {},
        line_to_ground_a={phase: to_ground(phase)[phase] for phase in phases},
        line_to_line_a={
            f"{a}-{b}": _amps(np.array([unit[a] - unit[b]]), impedance, open_v)[0] for a, b in pairs
        },
        double_line_to_ground_a={f"{a}-{b}": to_ground(a, b) for a, b in pairs},
    )


def _amps(paths: Floats, impedance: Complexes, open_v: Complexes) -> list[float]:
    """The current in each of `paths`, a row with +1 at the node it leaves and -1 at its return."""
    amps = np.abs(np.linalg.solve(paths @ impedance @ paths.T, paths @ open_v))
    return [float(each) for each in amps]
