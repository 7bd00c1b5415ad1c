"""Following a feeder's branches from the source, to find each bus's voltage and phases.

The tables have no list of buses. A bus exists because a branch leads to it.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from .rows import TableRow

_NODE_NUMBERS = {"A": "1", "B": "2", "C": "3"}
_SAME_LEVEL_TOLERANCE = 0.1  # Two supplies to one bus may differ in voltage by this share.


@dataclass(frozen=True)
class VoltageLevel:
    """A bus's nominal voltages."""

    phase_kv: float  # to neutral
    line_kv: float  # between phases
    has_neutral: bool = True  # whether loads can return through ground

    def kv_across(self, phases: str) -> float:
        """How equipment on these phases is rated: to neutral on one, and else between phases."""
        return self.phase_kv if len(phases) == 1 else self.line_kv


class Secondary(NamedTuple):
    """The voltages and phases that a transformer gives its `to_bus`."""

    level: VoltageLevel
    phases: str


@dataclass(frozen=True)
class TableBranch:
    """A line, switch, regulator or transformer: a row that joins two buses.

    Its OpenDSS commands can depend on the voltage at its `from_bus`, which is known only once all
    the branches have been traced. So `commands_at` is a function of that voltage level, and raises
    InputError if the row does not suit the level.
    """

    row: TableRow
    phases: str  # those that it takes from its `from_bus`
    commands_at: Callable[[VoltageLevel], list[str]]
    closed: bool = True
    secondary: Secondary | None = None  # for a transformer

    @property
    def from_bus(self) -> str:
        """The bus at its first end, which for a transformer is the primary."""
        return self.row.name("from_bus")

    @property
    def to_bus(self) -> str:
        """The bus at its second end."""
        return self.row.name("to_bus")


@dataclass
class TracedBuses:
    """Every bus's voltage level and phases, whether it is supplied or behind an open switch."""

    levels: dict[str, VoltageLevel]
    phases: dict[str, set[str]]

    def require(self, row: TableRow, column: str, phases: str = "") -> VoltageLevel:
        """The level of the bus that a cell names. Raises InputError unless it has these phases."""
        bus = row.name(column)
        if bus not in self.levels:
            remedy = f"Check its spelling, or add the line. {suggest(bus, self.levels)}"
            row.fail(column, f"nothing joins bus '{row.text(column)}' to the source", remedy)
        missing = set(phases) - self.phases[bus]
        if missing:
            cause = f"bus {bus} has no phase {' or '.join(sorted(missing))}"
            row.fail(column, cause, f"Use its phases, {''.join(sorted(self.phases[bus]))}.")
        return self.levels[bus]


def terminal(bus: str, phases: str) -> str:
    """A bus with its nodes as OpenDSS writes it, such as `632.1.3` for phases AC."""
    return ".".join([bus, *(_NODE_NUMBERS[phase] for phase in phases)])


def trace_buses(source_bus: str, level: VoltageLevel, branches: list[TableBranch]) -> TracedBuses:
    """Carry the source's voltage level and three phases outwards over the branches.

    Raises InputError for each branch that the source cannot reach on all its phases, or that joins
    two different voltages.
    """
    branches_at_bus: dict[str, list[TableBranch]] = {}
    for branch in branches:
        branches_at_bus.setdefault(branch.from_bus, []).append(branch)
        branches_at_bus.setdefault(branch.to_bus, []).append(branch)
    buses = TracedBuses(levels={source_bus: level}, phases={source_bus: set("ABC")})
    _spread(buses, branches_at_bus, through_open_switches=False)
    _spread(buses, branches_at_bus, through_open_switches=True)

    problems: list[Problem] = []
    for branch in branches:
        try:
            _check_branch(buses, branch)
        except InputError as error:
            problems += error.problems
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    return buses


def _spread(
    buses: TracedBuses,
    branches_at_bus: dict[str, list[TableBranch]],
    *,
    through_open_switches: bool,
) -> None:
    """Add to `buses` all that can be reached from them.

    With `through_open_switches`, buses behind an open switch are added too. A bus that was already
    known gains no phases through such a switch.
    """
    known_before = set(buses.levels)
    waiting = deque(buses.levels)
    while waiting:
        near = waiting.popleft()
        for branch in branches_at_bus.get(near, []):
            far = branch.to_bus if near == branch.from_bus else branch.from_bus
            may_cross = branch.closed or (through_open_switches and far not in known_before)
            if may_cross and _cross(buses, branch, near=near, far=far):
                waiting.append(far)


def _cross(buses: TracedBuses, branch: TableBranch, *, near: str, far: str) -> bool:
    """Carry the supply over a branch, and say whether the far bus gained a phase by it."""
    if not set(branch.phases) <= buses.phases[near]:
        return False
    if branch.secondary is None:
        level = buses.levels[near]
        phases = branch.phases
    elif near == branch.from_bus:
        level, phases = branch.secondary
    else:  # A transformer is not fed from its secondary.
        return False
    buses.levels.setdefault(far, level)
    far_phases = buses.phases.setdefault(far, set())
    gained = set(phases) - far_phases
    far_phases.update(gained)
    return bool(gained)


def _check_branch(buses: TracedBuses, branch: TableBranch) -> None:
    row = branch.row
    if branch.from_bus == branch.to_bus:
        row.fail("to_bus", "both ends are the same bus", "Correct one of them.")
    from_level = buses.require(row, "from_bus", phases=branch.phases if branch.closed else "")
    delivered = branch.secondary.level if branch.secondary else from_level
    to_level = buses.levels.get(branch.to_bus, delivered)
    if not math.isclose(delivered.line_kv, to_level.line_kv, rel_tol=_SAME_LEVEL_TOLERANCE):
        cause = f"it brings {delivered.line_kv:g} kV to a bus at {to_level.line_kv:g} kV"
        row.fail("to_bus", cause, "Check the bus names, or add a transformer.")
