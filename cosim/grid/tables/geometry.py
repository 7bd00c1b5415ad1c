"""Conductors, cables, spacings and the line configurations made from them."""

import math
from dataclasses import dataclass
from itertools import combinations

from ...errors import InputError
from .rows import Folder, Row

_UNITS = "RUnits=m GMRUnits=m RadUnits=m"


@dataclass(frozen=True)
class Wire:
    """A bare conductor or a cable. `kind` is the LineGeometry property that takes it."""

    name: str
    kind: str
    outside_diameter_m: float
    ampacity_a: float
    definition: str


@dataclass(frozen=True)
class Conductor:
    diameter_m: float
    gmr_m: float
    resistance_ohm_per_m: float
    ampacity_a: float

    def __str__(self) -> str:
        return (
            f"{_UNITS} Diam={self.diameter_m:.8g} GMRac={self.gmr_m:.8g} "
            f"Rac={self.resistance_ohm_per_m:.8g}"
        )


@dataclass(frozen=True)
class Configuration:
    """`phases` are in alphabetical order, as are the rows of its matrices."""

    name: str
    phases: str
    ampacity_a: float
    definition: tuple[str, ...]


def read_configurations(folder: Folder) -> tuple[dict[str, Configuration], list[str]]:
    """The configurations by name, and the commands that define them."""
    conductors = folder.read("conductors", _conductor)
    spacings = _spacings(folder)
    folder.check()
    bare = {
        name: Wire(name, "Wire", c.diameter_m, c.ampacity_a, f"New WireData.{name} {c}")
        for name, c in conductors.items()
    }
    wires = bare | folder.read("cables", lambda row: _cable(row, conductors))
    folder.check()
    found = folder.read("configurations", lambda row: _configuration(row, wires, bare, spacings))
    folder.check()
    commands = [wire.definition for wire in wires.values()]
    return found, commands + [line for each in found.values() for line in each.definition]


def _conductor(row: Row) -> Conductor:
    diameter_m, gmr_m = row.positive("diameter"), row.positive("gmr")
    # No conductor's GMR exceeds its radius, but published tables round some up a little.
    if gmr_m > 0.55 * diameter_m:
        row.fail("gmr", "the GMR is larger than the conductor's radius", "Check both units.")
    return Conductor(diameter_m, gmr_m, row.positive("resistance"), row.positive("ampacity_a", 0))


def _cable(row: Row, conductors: dict[str, Conductor]) -> Wire:
    if row.id in conductors:
        row.fail("cable", f"'{row.id}' is also a conductor's name", "Rename one of them.")
    core = row.lookup("conductor", conductors, "conductors.csv")
    outside_m = row.positive("outside_diameter")
    if row.choice("type", ("concentric neutral", "tape shield")) == "tape shield":
        tape_m = row.positive("tape_thickness")
        kind, screen_m, gaps = "TS", _screen_m(row, core, tape_m), 1.0
        # At this lap OpenDSS gives the tape the resistance of a plain tube.
        screen = f"DiaShield={outside_m:.8g} TapeLayer={tape_m:.8g} TapeLap=50"
    else:
        strand = row.lookup("strand_conductor", conductors, "conductors.csv")
        strands = row.count("strands")
        kind, screen_m = "CN", _screen_m(row, core, strand.diameter_m)
        gaps = (screen_m / (strands * strand.diameter_m)) ** (1 / strands)
        screen = (
            f"k={strands} DiaStrand={strand.diameter_m:.8g} GMRStrand={strand.gmr_m:.8g} "
            f"RStrand={strand.resistance_ohm_per_m:.8g}"
        )
    if row.text("insulation_thickness") or row.text("insulation_diameter"):
        thickness_m, over_m = map(row.positive, ("insulation_thickness", "insulation_diameter"))
        if over_m - 2 * thickness_m < 0.99 * core.diameter_m or over_m >= outside_m:
            cause = "the insulation does not fit between the conductor and the outside diameter"
            row.fail("insulation_diameter", cause, "Check the sizes and their units.")
    else:
        # Kersting's model: the dielectric reaches from the conductor to the strands or the tape.
        # This is the diameter of the solid screen that has the same capacitance.
        over_m = screen_m * gaps
        thickness_m = (over_m - core.diameter_m) / 2
    definition = (
        f"New {kind}Data.{row.id} {core} InsLayer={thickness_m:.8g} DiaIns={over_m:.8g} "
        f"DiaCable={outside_m:.8g} EpsR={row.positive('permittivity', 2.3):g} {screen}"
    )
    return Wire(row.id, f"{kind}Cable", outside_m, row.positive("ampacity_a", 0), definition)


def _screen_m(row: Row, core: Conductor, thickness_m: float) -> float:
    """The diameter through the middle of a cable's strands or tape."""
    outside_m = row.number("outside_diameter")
    if outside_m <= core.diameter_m + 2 * thickness_m:
        cause = "it leaves no room for insulation"
        row.fail("outside_diameter", cause, "Give the diameter over the strands or the tape.")
    return outside_m - thickness_m


def _spacings(folder: Folder) -> dict[str, dict[int, tuple[float, float]]]:
    spacings: dict[str, dict[int, tuple[float, float]]] = {}
    for row in folder.rows("spacings"):
        try:
            places = spacings.setdefault(row.id, {})
            position = row.count("position")
            if position in places:
                cause = f"spacing {row.id} has position {position} twice"
                row.fail("position", cause, "Number its positions 1, 2, 3 and so on.")
            if row.number("height") == 0:
                remedy = "Give the height above ground, or the depth as a negative height."
                row.fail("height", "a conductor cannot lie at ground level", remedy)
            places[position] = row.number("across"), row.number("height")
        except InputError as error:
            folder.problems += error.problems
    return spacings


def _configuration(
    row: Row,
    wires: dict[str, Wire],
    bare: dict[str, Wire],
    spacings: dict[str, dict[int, tuple[float, float]]],
) -> Configuration:
    phasing = row.letters("phasing", "ABCN")
    places = row.lookup("spacing", spacings, "spacings.csv")
    if sorted(places) != list(range(1, len(phasing) + 1)):
        cause = (
            f"{phasing} needs positions 1 to {len(phasing)}, but the spacing has {sorted(places)}"
        )
        row.fail("phasing", cause, "Give one letter for each position.")
    phase = row.lookup("phase_conductor", wires, "conductors.csv or cables.csv")
    placed = {letter: (phase, places[i]) for i, letter in enumerate(phasing, 1)}
    if "N" in phasing:
        placed["N"] = row.lookup("neutral_conductor", bare, "conductors.csv"), placed["N"][1]
    elif row.text("neutral_conductor"):
        row.fail("phasing", "it has no N for the neutral conductor", "Add N, or drop the neutral.")
    for (one, here), (other, there) in combinations(placed.values(), 2):
        if 2 * math.dist(here, there) < one.outside_diameter_m + other.outside_diameter_m:
            row.fail("spacing", "two of the conductors would overlap", "Check the spacing's units.")
    phases = "".join(sorted(phasing.replace("N", "")))
    definition = [f"New LineGeometry.{row.id} NConds={len(phasing)} NPhases={len(phases)}"]
    for number, letter in enumerate(sorted(placed), 1):
        wire, (across_m, height_m) = placed[letter]
        # OpenDSS refuses a negative height without a cable. Carson's simplified equations do
        # not use the height, so only the capacitance of buried plain cores is affected.
        definition.append(
            f"~ Cond={number} {wire.kind}={wire.name} Units=m X={across_m:.8g} "
            f"H={abs(height_m) if phase.kind == 'Wire' else height_m:.8g}"
        )
    definition.append("~ Reduce=yes")
    return Configuration(row.id, phases, phase.ampacity_a, tuple(definition))
