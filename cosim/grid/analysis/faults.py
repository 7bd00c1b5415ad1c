"""Bolted short-circuit currents at every bus, from the impedance that OpenDSS sees there.

OpenDSS gives each bus's open-circuit voltages and impedance matrix. A fault is a set of paths of no
impedance between the bus's nodes, and its currents are those that leave no voltage across any path.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...core.arrays import Floats
from ...errors import RunError
from ..model import FeederModel
from ..opendss.context import Dss, DssError, complaint
from ..opendss.elements import CUSTOMER_CLASSES, GENERATION_CLASSES, GROUND, elements
from ..opendss.engine import Engine
from ..opendss.regulators import neutralise_taps
from ..survey.nodes import Nodes, survey
from ..wording import listing

# No real supply is this strong: a source above it stands for an infinite bus.
_INFINITE_MVA = 100_000


@dataclass(frozen=True)
class BusFaults:
    """Amperes in each faulted phase of a bus, by phase number. A pair of phases is written `1-2`.

    A fault to ground goes to the bus's neutral wire, where it has one.
    """

    three_phase_a: dict[str, float]  # by phase, and empty unless the bus has three
    line_to_ground_a: dict[str, float]  # by phase
    line_to_line_a: dict[str, float]  # by pair
    double_line_to_ground_a: dict[str, dict[str, float]]  # by pair, then by phase


@dataclass(frozen=True)
class FaultStudy:
    """The fault currents at each energised bus, and notes on how the model was understood."""

    buses: dict[str, BusFaults]
    notes: list[str]


class _TheveninEquivalent:
    """The network as seen from OpenDSS's active bus, after a solution in fault-study mode.

    `node_numbers` lists the bus's nodes in the order of its matrix. `neutral` is the node through
    which faults to ground return, or None for ground itself.
    """

    def __init__(self, dss: Dss, node_numbers: list[str], neutral: str | None) -> None:
        size = len(node_numbers)
        self._open_circuit_v = np.array(dss.Bus.Voc()).view(np.complex128)
        self._impedance_ohm = np.array(dss.Bus.ZscMatrix()).view(np.complex128).reshape(size, size)
        self._unit_vector = dict(zip(node_numbers, np.eye(size), strict=True))
        self._return_vector = np.zeros(size) if neutral is None else self._unit_vector[neutral]

    def to_ground_a(self, *phases: str) -> dict[str, float]:
        """The current in each of these phases, when all are faulted to ground at once."""
        paths = np.array([self._unit_vector[phase] - self._return_vector for phase in phases])
        return dict(zip(phases, self._path_currents_a(paths), strict=True))

    def between_a(self, first: str, second: str) -> float:
        """The current in a fault between two phases."""
        path = self._unit_vector[first] - self._unit_vector[second]
        (current_a,) = self._path_currents_a(np.array([path]))
        return current_a

    def _path_currents_a(self, paths: Floats) -> list[float]:
        """The size of the current in each short circuit.

        `paths` is P[path, node], with +1 where a path leaves the network and -1 where it returns.
        No path has any voltage across it, so the currents I solve (P Z P') I = P Voc.
        """
        loop_impedance_ohm = paths @ self._impedance_ohm @ paths.T
        currents_a = np.linalg.solve(loop_impedance_ohm, paths @ self._open_circuit_v)
        return [float(current_a) for current_a in np.abs(currents_a)]


def fault_study(model: FeederModel) -> FaultStudy:
    """Work out the currents of each kind of bolted fault at every bus.

    The sources alone feed the faults, without load or shunt capacitors and at neutral taps.
    Raises RunError if there is no solution.
    """
    with Engine(model) as engine:
        dss = engine.dss
        nodes = survey(engine)
        notes = [*model.notes, *nodes.notes]
        try:
            for command in model.fault_setup:
                dss.Text.Command(command)
            notes += _infinite_source_notes(dss)
            notes += _solve_with_sources_only(dss)
            dss.Text.Command("Solve Mode=FaultStudy")
        except DssError as error:
            failure = f"The fault study of {model.name} failed. OpenDSS says: {complaint(error)}"
            raise RunError(failure) from None
        buses = _faults_by_bus(dss, nodes)
    for bus in buses.values():
        if not np.isfinite(list(bus.line_to_ground_a.values())).all():
            failure = f"The fault study of {model.name} found no solution."
            raise RunError(" ".join([failure, *notes]))
    return FaultStudy(buses, notes)


def _infinite_source_notes(dss: Dss) -> list[str]:
    """A note on each source whose three-phase fault level is beyond any real supply's."""
    notes = []
    for source in elements(dss, "vsource"):
        # `elements` has made this source OpenDSS's active element, whose properties are read.
        fault_level_mva = float(dss.Properties.Value("MVASC3"))
        if fault_level_mva > _INFINITE_MVA:
            notes.append(
                f"{source.label} has almost no impedance. Unless the model has the supply's "
                "impedance elsewhere, currents near it are too high."
            )
    return notes


def _solve_with_sources_only(dss: Dss) -> list[str]:
    """Disable customers, faults and shunt capacitors, and solve. Returns a note on generation."""
    disabled = list(elements(dss, *CUSTOMER_CLASSES, "fault"))
    for capacitor in elements(dss, "capacitor"):
        is_shunt = capacitor.buses[0] == capacitor.buses[-1]
        if is_shunt:
            disabled.append(capacitor)
    neutralise_taps(dss)
    for element in disabled:
        dss.Circuit.Disable(element.label)
    dss.Text.Command("Set ControlMode=off")
    dss.Text.Command("Solve")
    generation = [element.label for element in disabled if element.class_name in GENERATION_CLASSES]
    if not generation:
        return []
    return [f"The currents leave out what these would add: {listing(generation)}."]


def _faults_by_bus(dss: Dss, nodes: Nodes) -> dict[str, BusFaults]:
    """Each energised bus's fault currents, after a solution in fault-study mode."""
    # A node's number is the 2 of `671.2`, and its position is its index in `Engine.volts`.
    numbers = [name.rpartition(".")[2] for name in nodes.names]
    number_at_position = dict(zip(nodes.position.tolist(), numbers, strict=True))
    # A bus's matrix follows this order of its nodes, not the order of their numbers.
    matrix_order: dict[str, list[str]] = {}
    for name in dss.Circuit.AllNodeNames():
        bus, _, number = name.rpartition(".")
        matrix_order.setdefault(bus, []).append(number)

    buses = {}
    for bus, phase_nodes in nodes.phases_by_bus.items():
        first_phase = phase_nodes[0]
        measured_from = int(nodes.reference_position[first_phase])
        has_neutral_wire = measured_from != GROUND and not nodes.floating[first_phase]
        neutral = number_at_position[measured_from] if has_neutral_wire else None
        dss.Circuit.SetActiveBus(bus)
        network = _TheveninEquivalent(dss, matrix_order[bus], neutral)
        buses[bus] = _bus_faults(network, phases=[numbers[node] for node in phase_nodes])
    return buses


def _bus_faults(network: _TheveninEquivalent, phases: list[str]) -> BusFaults:
    """The currents of every type of fault on these phases of one bus."""
    pairs = list(combinations(phases, 2))
    return BusFaults(
        three_phase_a=network.to_ground_a(*phases) if len(phases) == 3 else {},
        line_to_ground_a={phase: network.to_ground_a(phase)[phase] for phase in phases},
        line_to_line_a={f"{a}-{b}": network.between_a(a, b) for a, b in pairs},
        double_line_to_ground_a={f"{a}-{b}": network.to_ground_a(a, b) for a, b in pairs},
    )
