"""The rows of conductors.csv and cables.csv, as OpenDSS's wire and cable data."""

from dataclasses import dataclass
from typing import NamedTuple

from .rows import TableRow

# No conductor's geometric mean radius (GMR) exceeds its radius, but tables round some up a little.
_MAX_GMR_OVER_DIAMETER = 0.55
_INSULATION_ROUNDING = 0.99  # The stated insulation may overlap the conductor by 1 %.
_DEFAULT_PERMITTIVITY = 2.3  # relative, of cross-linked polyethylene


@dataclass(frozen=True)
class Conductor:
    """A row of conductors.csv. It may be strung bare, or be a cable's core or neutral strand."""

    diameter_m: float
    gmr_m: float  # its geometric mean radius
    resistance_ohm_per_m: float
    ampacity_a: float  # 0 if it is not stated

    @property
    def properties(self) -> str:
        """The conductor as OpenDSS's properties."""
        return (
            f"RUnits=m GMRUnits=m RadUnits=m Diam={self.diameter_m:.8g} GMRac={self.gmr_m:.8g} "
            f"Rac={self.resistance_ohm_per_m:.8g}"
        )


@dataclass(frozen=True)
class Wire:
    """What a line has at one position: a bare conductor or a cable."""

    name: str
    geometry_property: str  # how a LineGeometry takes it: `Wire`, `CNCable` or `TSCable`
    outside_diameter_m: float
    ampacity_a: float  # 0 if it is not stated
    command: str  # that defines it

    @property
    def is_bare(self) -> bool:
        """Whether it has no screen of its own."""
        return self.geometry_property == "Wire"


class _Screen(NamedTuple):
    """The earthed strands or tape round a cable's insulation."""

    class_prefix: str  # OpenDSS's `CN` for a concentric neutral, or `TS` for a tape shield
    equivalent_diameter_m: float  # of a solid screen that would give the same capacitance
    properties: str


def read_conductor(row: TableRow) -> Conductor:
    """Read a row of conductors.csv."""
    diameter_m = row.positive("diameter")
    gmr_m = row.positive("gmr")
    if gmr_m > _MAX_GMR_OVER_DIAMETER * diameter_m:
        row.fail("gmr", "the GMR is larger than the conductor's radius", "Check both units.")
    return Conductor(
        diameter_m=diameter_m,
        gmr_m=gmr_m,
        resistance_ohm_per_m=row.positive("resistance"),
        ampacity_a=row.positive("ampacity_a", default=0),
    )


def bare_wire(name: str, conductor: Conductor) -> Wire:
    """A conductor strung by itself."""
    return Wire(
        name=name,
        geometry_property="Wire",
        outside_diameter_m=conductor.diameter_m,
        ampacity_a=conductor.ampacity_a,
        command=f"New WireData.{name} {conductor.properties}",
    )


def read_cable(row: TableRow, conductors: dict[str, Conductor]) -> Wire:
    """Read a row of cables.csv: a core, its insulation, and a screen of strands or tape."""
    if row.id in conductors:
        row.fail("cable", f"'{row.id}' is also a conductor's name", "Rename one of them.")
    core = row.lookup("conductor", conductors, "conductors.csv")
    outside_m = row.positive("outside_diameter")
    if row.choice("type", ("concentric neutral", "tape shield")) == "tape shield":
        screen = _tape_shield(row, core)
    else:
        screen = _concentric_neutral(row, core, conductors)

    if row.text("insulation_thickness") or row.text("insulation_diameter"):
        thickness_m = row.positive("insulation_thickness")
        over_insulation_m = row.positive("insulation_diameter")
        under_insulation_m = over_insulation_m - 2 * thickness_m
        overlaps_core = under_insulation_m < _INSULATION_ROUNDING * core.diameter_m
        if overlaps_core or over_insulation_m >= outside_m:
            cause = "the insulation does not fit between the conductor and the outside diameter"
            row.fail("insulation_diameter", cause, "Check the sizes and their units.")
    else:
        # As in Kersting's textbook, the insulation fills the space between core and screen.
        over_insulation_m = screen.equivalent_diameter_m
        thickness_m = (over_insulation_m - core.diameter_m) / 2

    permittivity = row.positive("permittivity", default=_DEFAULT_PERMITTIVITY)
    command = (
        f"New {screen.class_prefix}Data.{row.id} {core.properties} InsLayer={thickness_m:.8g} "
        f"DiaIns={over_insulation_m:.8g} DiaCable={outside_m:.8g} EpsR={permittivity:g} "
        f"{screen.properties}"
    )
    return Wire(
        name=row.id,
        geometry_property=f"{screen.class_prefix}Cable",
        outside_diameter_m=outside_m,
        ampacity_a=row.positive("ampacity_a", default=0),
        command=command,
    )


def _tape_shield(row: TableRow, core: Conductor) -> _Screen:
    tape_m = row.positive("tape_thickness")
    outside_m = row.number("outside_diameter")
    return _Screen(
        class_prefix="TS",
        equivalent_diameter_m=_mean_screen_diameter_m(row, core, tape_m),
        # At this lap OpenDSS gives the tape the resistance of a plain tube.
        properties=f"DiaShield={outside_m:.8g} TapeLayer={tape_m:.8g} TapeLap=50",
    )


def _concentric_neutral(
    row: TableRow, core: Conductor, conductors: dict[str, Conductor]
) -> _Screen:
    strand = row.lookup("strand_conductor", conductors, "conductors.csv")
    strand_count = row.count("strands")
    circle_m = _mean_screen_diameter_m(row, core, strand.diameter_m)
    # The gaps between k strands of diameter d, on a circle of diameter D, give them the capacitance
    # of a solid screen of diameter D (D / k d)^(1/k).
    gap_factor = (circle_m / (strand_count * strand.diameter_m)) ** (1 / strand_count)
    properties = (
        f"k={strand_count} DiaStrand={strand.diameter_m:.8g} GMRStrand={strand.gmr_m:.8g} "
        f"RStrand={strand.resistance_ohm_per_m:.8g}"
    )
    return _Screen("CN", equivalent_diameter_m=circle_m * gap_factor, properties=properties)


def _mean_screen_diameter_m(row: TableRow, core: Conductor, thickness_m: float) -> float:
    """The diameter through the middle of a cable's strands or tape, which are this thick."""
    outside_m = row.number("outside_diameter")
    if outside_m <= core.diameter_m + 2 * thickness_m:
        cause = "it leaves no room for insulation"
        row.fail("outside_diameter", cause, "Give the diameter over the strands or the tape.")
    return outside_m - thickness_m
