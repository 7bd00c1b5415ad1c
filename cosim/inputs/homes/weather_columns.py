"""Which columns of a weather file hold temperature and sunshine, and how to read them."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from ..files.cells import BLANKS, UNIT_COLUMNS, Table
from ..files.headings import bracketed, column_key


class Timing(Enum):
    """What a figure's time stands for. The value is its middle, in steps after that time."""

    INSTANT = 0.0
    END_OF_MEAN = -0.5
    START_OF_MEAN = 0.5


class Layout(NamedTuple):
    """One way of naming a quantity. Its parts are added, and the columns of one part averaged."""

    parts: tuple[str, ...]  # patterns for a heading in lower case, without punctuation or unit
    timing: Timing = Timing.INSTANT


class Quantity(NamedTuple):
    name: str
    unit: str
    least: float
    most: float
    scales: dict[str, float]  # to `unit`, by each spelling of a unit that is accepted
    other_units: str  # a pattern for units that may be named anywhere in the file
    layouts: tuple[Layout, ...]  # The first that the file has is read.


class Readings(NamedTuple):
    values: Floats  # by row, and NaN where a cell is blank
    columns: list[str]
    timing: Timing


_PLACE = r"(location|site)?\d*"
_OUTDOORS = r"(outdoor|outside|external|ambient|drybulb)?(air)?"
TEMPERATURE = Quantity(
    name="temperature",
    unit="degrees C",
    least=-60,
    most=60,
    scales=dict.fromkeys(("c", "oc", "degc", "celsius", "degreesc", "degreescelsius"), 1.0),
    # Kelvin is also a name of places, so it counts only where a unit would stand.
    other_units=(
        r"fahrenheit|(°|\bdeg(rees?)? ?)f\b|^[fk]$|\bkelvins?\b(?! [a-z])"
        r"|((?<=temperature in )|(?<=temperatures in ))([fk]|kelvins?)\b"
    ),
    layouts=(
        Layout((rf"((air|outdoor)?temp(erature)?(c|degc|2m)?|t2m){_PLACE}",)),
        Layout(
            (rf"({_OUTDOORS}temp(erature)?(air|out|outside)?|drybulb)(c|degc|celsius)?{_PLACE}",)
        ),
        # These are found only to be refused.
        Layout((rf"{_OUTDOORS}temp(erature)?(2m)?(?P<unit>f|degf|fahrenheit|k|kelvin){_PLACE}",)),
    ),
)
_GLOBAL = r"global(horizontal|solar)?(irradiance|radiation)|solarrad"
IRRADIANCE = Quantity(
    name="irradiance",
    unit="W/m2",
    least=-20,  # Sensors read a little below zero at night.
    most=1500,
    scales={
        prefix + watts: scale
        for prefix, scale in (("", 1.0), ("k", 1000.0))
        for watts in ("wm2", "wm", "wsqm", "wperm2")
    },
    other_units=r"\b[km]?j ?/ ?c?m\^?2|\bkw ?/ ?m\^?2",
    layouts=(
        Layout((rf"(irradiance|ghi|solar(radiation|irradiance)?)(wm2)?{_PLACE}",)),
        Layout((rf"({_GLOBAL})(wm2)?{_PLACE}",)),
        # Open-Meteo
        Layout(("shortwaveradiation",), Timing.END_OF_MEAN),
        Layout(("shortwaveradiationinstant",)),
        Layout(("directradiation", "diffuseradiation"), Timing.END_OF_MEAN),
        Layout(("directradiationinstant", "diffuseradiationinstant")),
        Layout(("globaltiltedirradiance",), Timing.END_OF_MEAN),
        Layout(("globaltiltedirradianceinstant",)),
        # Renewables.ninja
        Layout(("swgdn|(irradiance|radiation)surface",), Timing.START_OF_MEAN),
        Layout(("irradiancedirect", "irradiancediffuse"), Timing.START_OF_MEAN),
        # PVGIS: horizontal, inclined, and the inclined plane's beam, diffuse and reflected parts
        Layout(("gh",)),
        Layout(("gi",)),
        Layout(("gbi", "gdi", "gri")),
    ),
)
# In PVGIS's G(h), the brackets are part of the name.
_PLANE = re.compile(r"^(G[bdr]?)\(([hi])\)", re.IGNORECASE)


def read_quantity(table: Table, quantity: Quantity) -> Readings | None:
    """None if the table has no column of it."""
    keys = {heading: column_key(_PLANE.sub(r"\1\2", heading)) for heading in table.header}
    for layout in quantity.layouts:
        parts = [
            {heading: found for heading, key in keys.items() if (found := re.fullmatch(name, key))}
            for name in layout.parts
        ]
        if not all(parts):
            continue
        total = np.zeros(len(table.rows))
        for part in parts:
            places = []
            for heading, found in part.items():
                unit_in_name = found.groupdict().get("unit")
                scale = _scale(table, heading, quantity, unit_in_name)
                places.append(_column(table, heading, quantity, scale))
            total += np.mean(places, axis=0)
        return Readings(total, [heading for part in parts for heading in part], layout.timing)
    return None


def _scale(table: Table, heading: str, quantity: Quantity, unit_in_name: str | None) -> float:
    """What turns a column's figures into the quantity's unit. Any other unit is refused."""
    unit = (
        next(iter(bracketed(_PLANE.sub("", heading))), None)
        or (unit_in_name or "").upper()
        or table.preamble.about(heading)
        or _unit_elsewhere(table, heading, quantity)
    )
    if not unit:
        return 1.0
    if column_key(unit) not in quantity.scales:
        cause = f"its figures are in {unit}"
        raise InputError(table.column_problem(heading, cause, f"Convert them to {quantity.unit}."))
    return quantity.scales[column_key(unit)]


def _unit_elsewhere(table: Table, heading: str, quantity: Quantity) -> str | None:
    """Another unit than the usual, in a column of units or in the lines around the table."""
    if re.search(r"(?i)[ _](c|degc|celsius|w_?m-?2)$", heading):
        return None
    unit_column = table.find(*UNIT_COLUMNS)
    cells = dict.fromkeys(table.texts(unit_column)) if unit_column else {}
    for text in (*cells, *table.preamble.lines):
        if found := re.search(quantity.other_units, text, re.IGNORECASE):
            return found[0]
    return None


def _column(table: Table, heading: str, quantity: Quantity, scale: float) -> Floats:
    values = np.full(len(table.rows), np.nan)
    for row, text in enumerate(table.texts(heading)):
        if text.lower() in BLANKS:
            continue
        value = scale * table.number(row, heading)
        if not quantity.least <= value <= quantity.most:
            cause = f"{value:g} is not between {quantity.least} and {quantity.most}"
            remedy = f"Give {quantity.unit}, and leave a missing figure blank."
            raise InputError(table.problem(row, heading, cause, remedy))
        values[row] = value
    return values
