"""Loads, generation and taps that other simulators set, at any bus of a feeder."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, sum_by
from ...core.messages import TableSpec
from ...errors import InputError, Problem, RunError, suggest
from ..export import LOAD_PARTS
from ..opendss.elements import quoted
from ..opendss.engine import Engine
from ..opendss.regulators import TapChangers, read_taps
from ..survey.nodes import Nodes
from .connections import HIGHEST_PU, LOWEST_PU, VOLTAGE_RANGE

# The OpenDSS load that the ZIP coefficients multiply. Small, so that an idle one changes nothing.
_SCALE_KW = 1e-3
_COLUMNS = {"injected_kw": "kW", "v_min_pu": "pu", "v_max_pu": "pu"}
_ZIP_MODELS = (2, 5, 1)  # OpenDSS's numbers for constant impedance, current and power


class Branch(NamedTuple):
    """One phase of a terminal."""

    terminal: int
    bus: str  # in OpenDSS's form, such as 27.1.0
    kv: float


class Outside:
    """A terminal draws a ZIP load, shared equally among its phases. Generation is negative."""

    def __init__(self, name: str, engine: Engine, nodes: Nodes) -> None:
        self._name, self._engine, self._nodes = name, engine, nodes
        self.terminals: list[str] = []
        self.branches: list[Branch] = []
        self._positions: list[int] = []  # each branch's node
        self._loads: list[int] = []
        self._ranges: dict[str, tuple[int, int]] = {}
        self.held: dict[str, int] = {}  # by regulator, once it has been sent a tap
        self._parts = np.zeros((0, 6))
        self._pu = np.ones(0)

    def attach(self, name: str, bus: str, phases: Sequence[int] | None) -> int:
        """Add a terminal on a bus's live phases, or on some of them, and return its number."""
        nodes, dss = self._nodes, self._engine.dss
        chosen = self._phases(str(bus).lower(), phases)
        order = ["ground.0", *dss.Circuit.YNodeOrder()]
        for position in chosen:
            end = order[nodes.against[position]].rpartition(".")[2]
            volts = nodes.base_v.item(position) * (math.sqrt(3) if nodes.floating[position] else 1)
            branch = Branch(len(self.terminals), f"{nodes.names[position]}.{end}", volts / 1000)
            dss.Text.Command(
                f"{_definition(str(len(self.branches)), branch, _SCALE_KW, _SCALE_KW, 8)} "
                "zipv=[0 0 1 0 0 1 0]"
            )
            dss.Loads.Name(f"cosim_outside_{len(self.branches)}")
            self._loads.append(dss.Loads.Idx())
            self.branches.append(branch)
        self._engine.build()
        assert order[1:] == dss.Circuit.YNodeOrder(), "a load on live nodes renumbered them"
        self._positions += chosen
        self.terminals.append(name)
        self._terminal = np.array([branch.terminal for branch in self.branches])
        self._share = 1 / np.bincount(self._terminal)[self._terminal]
        self._parts, self._pu = np.zeros((len(self.branches), 6)), np.ones(len(self.branches))
        return len(self.terminals) - 1

    def regulator(self, name: str) -> str:
        """The regulator control's name as results have it."""
        self._ranges = self._ranges or TapChangers(self._engine.dss).ranges
        if (known := str(name).lower()) not in self._ranges:
            remedy = suggest(known, self._ranges) if self._ranges else "This feeder has none."
            raise self._refuse(f"there is no regulator '{name}'", remedy)
        return known

    def ask(self, parts: Floats, taps: Mapping[str, float]) -> None:
        """What the next solution is for. `parts` is [terminal, 6], as in `CompositeLoads`."""
        if self.branches:
            self._parts = parts[self._terminal] * self._share[:, None]
        for name, tap in taps.items():
            low, high = self._ranges[name]
            if not (low <= tap <= high and tap == round(tap)):
                raise RunError(
                    f"Regulator {name} on {self._name} was sent tap {tap:g}. "
                    f"Send a whole number from {low} to {high}."
                )
            self.held[name] = round(tap)

    def apply(self, share: float = 1.0) -> None:
        """Give OpenDSS the taps, and this share of the powers, that were last asked for."""
        dss = self._engine.dss
        coefficients = share * self._parts / _SCALE_KW
        for index, parts in zip(self._loads, coefficients.tolist(), strict=True):
            dss.Loads.Idx(index)
            dss.Loads.ZipV([*parts, 0.0])
        for name, tap in self.held.items():
            dss.RegControls.Name(name)
            dss.RegControls.MaxTapChange(0)
            if dss.RegControls.TapNumber() != tap:
                dss.RegControls.TapNumber(tap)
        self._pu = np.ones(len(self.branches))

    def load_kw(self, volts: Complexes) -> float:
        """The total at these voltages, or NaN if OpenDSS has left the ZIP law at any terminal."""
        self._pu = pu = self._nodes.per_unit(volts)[self._positions]
        if not ((pu > LOWEST_PU) & (pu < HIGHEST_PU)).all():
            return math.nan
        return float(self.drawn_kw(True).sum())

    def drawn_kw(self, solved: bool) -> Floats:
        """By terminal. Without a good solution, it is estimated at nominal voltage."""
        if not self.branches:
            return np.zeros(0)
        pu, (z, i, p) = self._pu if solved else 1.0, self._parts.T[:3]
        return sum_by(self._terminal, (z * pu + i) * pu + p, len(self.terminals))

    def largest_load(self) -> str:
        """A sentence that names the terminal with the most power, or nothing if none has any."""
        mw = np.abs(self.drawn_kw(False)) / 1000
        if not mw.any():
            return ""
        return (
            f"The largest outside power is {mw.max():,.6g} MW, at '{self.terminals[mw.argmax()]}'."
        )

    def voltage_pu(self, terminal: int) -> Floats:
        """By phase."""
        pu: Floats = self._pu[self._terminal == terminal]
        return pu

    def tables(self) -> tuple[TableSpec, TableSpec]:
        """What each terminal did, and what it asked for at nominal voltage."""
        parts = [*LOAD_PARTS.items()][:6]
        served, asked = (
            {f"{name}.{column}": unit for name in self.terminals for column, unit in columns}
            for columns in (_COLUMNS.items(), parts)
        )
        return (
            TableSpec.of("outside", served, self._name),
            TableSpec.of("outside_loads", asked, self._name),
        )

    def figures(self, solved: bool) -> Floats:
        """A row of the first of `tables`."""
        phases = [self.voltage_pu(number) for number in range(len(self.terminals))]
        by_terminal = zip(self.drawn_kw(solved), phases, strict=True)
        row = np.array([(0.0 - kw, pu.min(), pu.max()) for kw, pu in by_terminal]).ravel()
        return row if solved else np.full(len(row), np.nan)

    def taps(self) -> dict[str, int]:
        return read_taps(self._engine.dss)

    def source_kva(self) -> complex:
        return -complex(*self._engine.dss.Circuit.TotalPower())

    def _phases(self, bus: str, phases: Sequence[int] | None) -> list[int]:
        buses = self._nodes.phases_by_bus
        if not buses.get(bus):
            raise self._refuse(f"there is no live bus '{bus}'", suggest(bus, buses))
        live = {int(self._nodes.names[i].rpartition(".")[2]): i for i in buses[bus]}
        if phases is None:
            return list(live.values())
        if not (
            isinstance(phases, list | tuple)
            and all(type(phase) is int and phase in live for phase in phases)
            and 0 < len(phases) == len(set(phases))
        ):
            cause = f"{phases!r} is not a list of different phases of bus {bus}"
            raise self._refuse(cause, f"Choose from {list(live)}.")
        return [live[phase] for phase in phases]

    def _refuse(self, cause: str, remedy: str) -> InputError:
        return InputError(Problem(f"feeder {self._name}", "", cause, remedy))


def outside_commands(branches: Sequence[Branch], parts: Floats) -> list[str]:
    """One period's terminals as plain OpenDSS loads, one for each ZIP part that is not zero."""
    phases = Counter(branch.terminal for branch in branches)
    commands = []
    for number, branch in enumerate(branches):
        each = (parts.reshape(-1, 6)[branch.terminal] / phases[branch.terminal]).tolist()
        for part, model, kw, kvar in zip("zip", _ZIP_MODELS, each[:3], each[3:], strict=True):
            if kw or kvar:
                commands.append(_definition(f"{number}_{part}", branch, kw, kvar, model))
    return commands


def _definition(name: str, branch: Branch, kw: float, kvar: float, model: int) -> str:
    return (
        f"New load.cosim_outside_{name} phases=1 bus1={quoted(branch.bus)} kv={branch.kv!r} "
        f"kw={kw!r} kvar={kvar!r} status=fixed model={model} {VOLTAGE_RANGE} vlowpu=0.4"
    )
