"""Finding the columns of a weather file that hold temperature and sunshine, and reading them.

A heading is matched by its key: its letters and digits in lower case, without what is in brackets.
So `Temperature_2m (°C)` is matched as `temperature2m`.
"""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from ..files.cells import BLANKS, UNIT_COLUMNS, Table
from ..files.headings import bracketed, column_key


class Timing(Enum):
    """Whether a row's time is its figure's instant, or the end or start of a mean over one step.

    A step is the time between rows. The value is how many steps after the row's time the figure
    is centred.
    """

    INSTANT = 0.0
    END_OF_MEAN = -0.5
    START_OF_MEAN = 0.5


class ColumnLayout(NamedTuple):
    """One way in which a file may give a quantity.

    Each of `components` is a pattern for headings. The components are added, as direct and diffuse
    sunshine are. Several columns that match one component are different sites, and are averaged.
    """

    components: list[str]
    timing: Timing = Timing.INSTANT


class WeatherQuantity(NamedTuple):
    """How to find and check one quantity in a weather file."""

    unit: str
    minimum: float
    maximum: float
    factor_by_unit: dict[str, float]  # to `unit`, by the key of each spelling that is accepted
    other_unit: re.Pattern[str]  # for another unit, which may be named anywhere in the file
    layouts: tuple[ColumnLayout, ...]  # The first that the file has is read.


class Measurements(NamedTuple):
    """A quantity as one file gives it."""

    values: Floats  # by row, and NaN where a cell is blank
    columns: list[str]  # the headings that they came from
    timing: Timing


# Patterns for the keys of headings
_SITE = r"(location|site)?\d*"  # the end of "temperaturesite2"
_OUTDOORS = r"(outdoor|outside|external|ambient|drybulb)?(air)?"  # the start of "ambientairtemp"
# "temperaturec", "temperature2m" or "t2m"
_USUAL_TEMPERATURE = rf"((air|outdoor)?temp(erature)?(c|degc|2m)?|t2m){_SITE}"
# "ambienttemp", "tempair" or "drybulbcelsius"
_OTHER_TEMPERATURE = (
    rf"({_OUTDOORS}temp(erature)?(air|out|outside)?|drybulb)(c|degc|celsius)?{_SITE}"
)
# "tempf" or "temperaturekelvin"
_TEMPERATURE_IN_OTHER_UNIT = (
    rf"{_OUTDOORS}temp(erature)?(2m)?(?P<unit>f|degf|fahrenheit|k|kelvin){_SITE}"
)
# "ghi" or "irradiancewm2"
_USUAL_IRRADIANCE = rf"(irradiance|ghi|solar(radiation|irradiance)?)(wm2)?{_SITE}"
# "globalhorizontalirradiance" or "solarrad"
_GLOBAL_IRRADIANCE = rf"(global(horizontal|solar)?(irradiance|radiation)|solarrad)(wm2)?{_SITE}"
_SURFACE_IRRADIANCE = r"swgdn|(irradiance|radiation)surface"  # "swgdn" or "radiationsurface"

# "°F" or "temperatures in K". Kelvin also names places, so it counts only where a unit would stand.
_FAHRENHEIT_OR_KELVIN = re.compile(
    r"fahrenheit|(°|\bdeg(rees?)? ?)f\b|^[fk]$|\bkelvins?\b(?! [a-z])"
    r"|((?<=temperature in )|(?<=temperatures in ))([fk]|kelvins?)\b",
    re.IGNORECASE,
)
# "J/cm2" or "kW/m^2"
_JOULES_OR_KW_PER_AREA = re.compile(r"\b[km]?j ?/ ?c?m\^?2|\bkw ?/ ?m\^?2", re.IGNORECASE)
# The end of "temperature_c" or "irradiance_w_m2"
_USUAL_UNIT_SUFFIX = re.compile(r"[ _](c|degc|celsius|w_?m-?2)$", re.IGNORECASE)
# "G(h)" or "Gb(i)", in which the brackets are part of the name and hold no unit
_PVGIS_NAME = re.compile(r"^(?P<symbol>G[bdr]?)\((?P<plane>[hi])\)", re.IGNORECASE)

_CELSIUS_KEYS = ("c", "oc", "degc", "celsius", "degreesc", "degreescelsius")
_W_PER_M2_KEYS = ("wm2", "wm", "wsqm", "wperm2")
_KW_PER_M2_KEYS = ("kwm2", "kwm", "kwsqm", "kwperm2")

TEMPERATURE = WeatherQuantity(
    unit="degrees C",
    minimum=-60,
    maximum=60,
    factor_by_unit=dict.fromkeys(_CELSIUS_KEYS, 1.0),
    other_unit=_FAHRENHEIT_OR_KELVIN,
    layouts=(
        ColumnLayout([_USUAL_TEMPERATURE]),
        ColumnLayout([_OTHER_TEMPERATURE]),
        ColumnLayout([_TEMPERATURE_IN_OTHER_UNIT]),  # It is found only to be refused.
    ),
)
IRRADIANCE = WeatherQuantity(
    unit="W/m2",
    minimum=-20,  # Sensors read a little below zero at night.
    maximum=1500,
    factor_by_unit=dict.fromkeys(_W_PER_M2_KEYS, 1.0) | dict.fromkeys(_KW_PER_M2_KEYS, 1000.0),
    other_unit=_JOULES_OR_KW_PER_AREA,
    layouts=(
        ColumnLayout([_USUAL_IRRADIANCE]),
        ColumnLayout([_GLOBAL_IRRADIANCE]),
        # Open-Meteo
        ColumnLayout(["shortwaveradiation"], Timing.END_OF_MEAN),
        ColumnLayout(["shortwaveradiationinstant"]),
        ColumnLayout(["directradiation", "diffuseradiation"], Timing.END_OF_MEAN),
        ColumnLayout(["directradiationinstant", "diffuseradiationinstant"]),
        ColumnLayout(["globaltiltedirradiance"], Timing.END_OF_MEAN),
        ColumnLayout(["globaltiltedirradianceinstant"]),
        # Renewables.ninja
        ColumnLayout([_SURFACE_IRRADIANCE], Timing.START_OF_MEAN),
        ColumnLayout(["irradiancedirect", "irradiancediffuse"], Timing.START_OF_MEAN),
        # PVGIS: horizontal, inclined, and the inclined plane's beam, diffuse and reflected parts
        ColumnLayout(["gh"]),
        ColumnLayout(["gi"]),
        ColumnLayout(["gbi", "gdi", "gri"]),
    ),
)


class _MatchedColumn(NamedTuple):
    """A heading that matches one component of a layout."""

    heading: str
    unit_in_name: str  # such as "F" for `temp_f`, and usually empty


def read_quantity(table: Table, quantity: WeatherQuantity) -> Measurements | None:
    """Read a quantity in the first of its layouts that the table has, or return None.

    Raises InputError for a figure that is out of range or in a unit that is not converted.
    """
    key_by_heading = {
        heading: column_key(_PVGIS_NAME.sub(r"\g<symbol>\g<plane>", heading))
        for heading in table.header
    }
    for layout in quantity.layouts:
        columns_by_component = [
            _matching_columns(key_by_heading, pattern) for pattern in layout.components
        ]
        if not all(columns_by_component):
            continue
        total = np.zeros(len(table.rows))
        headings = []
        for columns in columns_by_component:
            by_site = [_read_column(table, column, quantity) for column in columns]
            total += np.mean(by_site, axis=0)
            headings += [column.heading for column in columns]
        return Measurements(values=total, columns=headings, timing=layout.timing)
    return None


def _matching_columns(key_by_heading: dict[str, str], pattern: str) -> list[_MatchedColumn]:
    columns = []
    for heading, key in key_by_heading.items():
        if match := re.fullmatch(pattern, key):
            unit_in_name = match.groupdict().get("unit", "")
            columns.append(_MatchedColumn(heading=heading, unit_in_name=unit_in_name.upper()))
    return columns


def _read_column(table: Table, column: _MatchedColumn, quantity: WeatherQuantity) -> Floats:
    """Read a column by row in the quantity's unit, with NaN for each blank."""
    factor = _conversion_factor(table, column, quantity)
    values = np.full(len(table.rows), np.nan)
    for row, text in enumerate(table.texts(column.heading)):
        if text.lower() in BLANKS:
            continue
        value = factor * table.number(row, column.heading)
        if not quantity.minimum <= value <= quantity.maximum:
            cause = f"{value:g} is not between {quantity.minimum} and {quantity.maximum}"
            remedy = f"Give {quantity.unit}, and leave a missing figure blank."
            raise InputError(table.problem(row, column.heading, cause, remedy))
        values[row] = value
    return values


def _conversion_factor(table: Table, column: _MatchedColumn, quantity: WeatherQuantity) -> float:
    """Return what turns a column's figures into the quantity's unit, or refuse their unit."""
    heading = column.heading
    brackets = bracketed(_PVGIS_NAME.sub("", heading))
    unit_in_brackets = brackets[0] if brackets else ""
    unit = (
        unit_in_brackets
        or column.unit_in_name
        or table.preamble.statement_about(heading)
        or _other_unit_elsewhere(table, heading, quantity)
    )
    if not unit:
        return 1.0
    if column_key(unit) not in quantity.factor_by_unit:
        cause = f"its figures are in {unit}"
        raise InputError(table.column_problem(heading, cause, f"Convert them to {quantity.unit}."))
    return quantity.factor_by_unit[column_key(unit)]


def _other_unit_elsewhere(table: Table, heading: str, quantity: WeatherQuantity) -> str | None:
    """Return any unusual unit that is named in a column of units or the lines around the table."""
    if _USUAL_UNIT_SUFFIX.search(heading):
        return None
    unit_column = table.find(*UNIT_COLUMNS)
    unit_cells = dict.fromkeys(table.texts(unit_column)) if unit_column else {}
    for text in (*unit_cells, *table.preamble.lines):
        if other_unit := quantity.other_unit.search(text):
            return other_unit.group()
    return None
