"""Line configurations, which put conductors or cables at the positions of a spacing.

Each becomes an OpenDSS LineGeometry, from which OpenDSS works out the impedance matrices.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

from .conductors import Wire, bare_wire, read_cable, read_conductor
from .folder import TableFolder
from .rows import TableRow


@dataclass(frozen=True)
class Configuration:
    """A row of configurations.csv."""

    name: str
    phases: str  # in alphabetical order, as are the rows of its matrices
    ampacity_a: float  # of a phase, and 0 if it is not stated
    commands: tuple[str, ...]  # that define its LineGeometry


class LineCatalogue(NamedTuple):
    """A feeder's configurations by name, and the commands that define them and their wires."""

    configurations: dict[str, Configuration]
    commands: list[str]


class _Position(NamedTuple):
    """Where a wire lies in a line's cross-section."""

    across_m: float
    height_m: float  # negative below ground


class _PlacedWire(NamedTuple):
    wire: Wire
    position: _Position


_Spacing = dict[int, _Position]  # by the position's number, from 1


def read_line_catalogue(folder: TableFolder) -> LineCatalogue:
    """Read the conductors, spacings, cables and configurations.

    Faults are raised after each stage, so that a bad row is not also reported as a missing one by
    every row that names it.
    """
    conductors = folder.read("conductors", read_conductor)
    spacings = _read_spacings(folder)
    folder.raise_problems()

    bare_wires = {name: bare_wire(name, conductor) for name, conductor in conductors.items()}
    cables = folder.read("cables", partial(read_cable, conductors=conductors))
    folder.raise_problems()

    wires = bare_wires | cables
    read_row = partial(_read_configuration, wires=wires, bare_wires=bare_wires, spacings=spacings)
    configurations = folder.read("configurations", read_row)
    folder.raise_problems()

    commands = [wire.command for wire in wires.values()]
    for configuration in configurations.values():
        commands += configuration.commands
    return LineCatalogue(configurations, commands)


def _read_spacings(folder: TableFolder) -> dict[str, _Spacing]:
    """Read spacings.csv, in which a spacing has one row for each of its positions."""
    spacings: dict[str, _Spacing] = {}
    for row in folder.rows("spacings"):
        with folder.gathering_problems():
            spacing = spacings.setdefault(row.id, {})
            number = row.count("position")
            if number in spacing:
                cause = f"spacing {row.id} has position {number} twice"
                row.fail("position", cause, "Number its positions 1, 2, 3 and so on.")
            height_m = row.number("height")
            if height_m == 0:
                remedy = "Give the height above ground, or the depth as a negative height."
                row.fail("height", "a conductor cannot lie at ground level", remedy)
            spacing[number] = _Position(across_m=row.number("across"), height_m=height_m)
    return spacings


def _read_configuration(
    row: TableRow,
    *,
    wires: dict[str, Wire],
    bare_wires: dict[str, Wire],
    spacings: dict[str, _Spacing],
) -> Configuration:
    """Read a row whose `phasing`, such as BACN, says what lies at positions 1, 2, 3 and so on."""
    phasing = row.phase_letters("phasing", allowed="ABCN")
    spacing = row.lookup("spacing", spacings, "spacings.csv")
    numbers = sorted(spacing)
    if numbers != list(range(1, len(phasing) + 1)):
        cause = f"{phasing} needs positions 1 to {len(phasing)}, but the spacing has {numbers}"
        row.fail("phasing", cause, "Give one letter for each position.")

    phase_wire = row.lookup("phase_conductor", wires, "conductors.csv or cables.csv")
    wire_by_letter = dict.fromkeys(phasing, phase_wire)
    if "N" in phasing:
        wire_by_letter["N"] = row.lookup("neutral_conductor", bare_wires, "conductors.csv")
    elif row.text("neutral_conductor"):
        row.fail("phasing", "it has no N for the neutral conductor", "Add N, or drop the neutral.")
    placed = {
        letter: _PlacedWire(wire_by_letter[letter], spacing[number])
        for number, letter in enumerate(phasing, 1)
    }
    if any(_overlap(one, other) for one, other in combinations(placed.values(), 2)):
        row.fail("spacing", "two of the conductors would overlap", "Check the spacing's units.")

    phases = "".join(sorted(phasing.replace("N", "")))
    commands = [f"New LineGeometry.{row.id} NConds={len(phasing)} NPhases={len(phases)}"]
    for number, letter in enumerate(sorted(placed), 1):  # The neutral comes last, to be reduced.
        wire, position = placed[letter]
        # OpenDSS refuses a negative height without a cable. Carson's simplified equations do
        # not use the height, so only the capacitance of buried plain cores is affected.
        height_m = abs(position.height_m) if phase_wire.is_bare else position.height_m
        commands.append(
            f"~ Cond={number} {wire.geometry_property}={wire.name} Units=m "
            f"X={position.across_m:.8g} H={height_m:.8g}"
        )
    commands.append("~ Reduce=yes")
    return Configuration(
        name=row.id, phases=phases, ampacity_a=phase_wire.ampacity_a, commands=tuple(commands)
    )


def _overlap(one: _PlacedWire, other: _PlacedWire) -> bool:
    """Whether two wires' centres are closer than the sum of their radii."""
    diameters_m = one.wire.outside_diameter_m + other.wire.outside_diameter_m
    return 2 * math.dist(one.position, other.position) < diameters_m
