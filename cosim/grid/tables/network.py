"""Following a feeder's branches from the source, to find each bus's voltage and phases."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from .rows import Row

ROOT3 = math.sqrt(3)


@dataclass(frozen=True)
class Level:
    """A bus's nominal voltages. `neutral` says whether loads can return through ground."""

    phase_kv: float
    line_kv: float
    neutral: bool = True


@dataclass(frozen=True)
class Branch:
    """A row that joins two buses. `commands` defines it, given the level at its `from_bus`.

    A transformer has `makes`, the level and phases it gives its `to_bus`.
    """

    row: Row
    phases: str
    commands: Callable[[Level], list[str]]
    closed: bool = True
    makes: tuple[Level, str] | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.row.name("from_bus"), self.row.name("to_bus")


@dataclass
class BusPhases:
    """The level and phases of every bus, whether it is supplied or behind an open switch."""

    levels: dict[str, Level] = field(default_factory=dict)
    phases: dict[str, set[str]] = field(default_factory=dict)

    def level_at(self, row: Row, phases: str, column: str = "bus") -> Level:
        """The level of the row's bus, which must have these phases."""
        bus = row.name(column)
        if bus not in self.levels:
            remedy = f"Check its spelling, or add the line. {suggest(bus, self.levels)}"
            row.fail(column, f"nothing joins bus '{row.text(column)}' to the source", remedy)
        if missing := set(phases) - self.phases[bus]:
            cause = f"bus {bus} has no phase {' or '.join(sorted(missing))}"
            row.fail(column, cause, f"Use its phases, {''.join(sorted(self.phases[bus]))}.")
        return self.levels[bus]


def terminal(bus: str, phases: str) -> str:
    """A bus with its nodes, as OpenDSS writes it. N is ground."""
    return ".".join([bus, *(str("NABC".index(phase)) for phase in phases)])


def trace(source_bus: str, level: Level, branches: list[Branch]) -> BusPhases:
    """Raises InputError for each branch that the source cannot reach on all its phases."""
    network = BusPhases({source_bus: level}, {source_bus: set("ABC")})
    at_bus: dict[str, list[Branch]] = {}
    for branch in branches:
        for bus in branch.ends:
            at_bus.setdefault(bus, []).append(branch)
    for through_open_switches in (False, True):
        supplied = set(network.levels)
        waiting = deque(network.levels)
        while waiting:
            bus = waiting.popleft()
            for branch in at_bus.get(bus, []):
                far = branch.ends[branch.ends[0] == bus]
                passes = branch.closed or (through_open_switches and far not in supplied)
                if passes and _cross(network, branch, bus, far):
                    waiting.append(far)
    problems: list[Problem] = []
    for branch in branches:
        try:
            _check(network, branch)
        except InputError as error:
            problems += error.problems
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    return network


def _cross(network: BusPhases, branch: Branch, bus: str, far: str) -> bool:
    """Carry the supply over a branch, and say whether the far bus gained by it."""
    if not set(branch.phases) <= network.phases[bus] or (branch.makes and bus != branch.ends[0]):
        return False
    level, phases = branch.makes or (network.levels[bus], branch.phases)
    network.levels.setdefault(far, level)
    gained = set(phases) - network.phases.setdefault(far, set())
    network.phases[far] |= gained
    return bool(gained)


def _check(network: BusPhases, branch: Branch) -> None:
    row = branch.row
    first, second = branch.ends
    if first == second:
        row.fail("to_bus", "both ends are the same bus", "Correct one of them.")
    near = network.level_at(row, branch.phases if branch.closed else "", "from_bus")
    expected = branch.makes[0] if branch.makes else near
    far = network.levels.get(second, expected)
    if not math.isclose(expected.line_kv, far.line_kv, rel_tol=0.1):
        cause = f"it brings {expected.line_kv:g} kV to a bus at {far.line_kv:g} kV"
        row.fail("to_bus", cause, "Check the bus names, or add a transformer.")
