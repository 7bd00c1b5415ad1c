"""Reading national demand and wind output, in the layouts of NESO and Elexon.

*Outturn* is what happened. Elexon serves outturn, forecasts and kindred quantities under the same
headings. So what a file holds shows only in its *dataset* (Elexon's code for the series), its
*boundary* (the part of the country), or when it was published.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import Clock
from ...errors import InputError, file_error
from ..files.oversight import listed
from ..files.table import Table
from .halfhourly import HalfHourlyFile, RowFilter, read_series_table

_NATIONAL_DEMAND_COLUMNS = ("ND", "National Demand", "Initial Demand Outturn", "INDO")
_TRANSMISSION_DEMAND_COLUMNS = (
    "TSD",
    "Transmission System Demand",
    "Initial Transmission System Demand Outturn",
    "ITSDO",
)
_DEMAND_COLUMNS = (*_NATIONAL_DEMAND_COLUMNS, "Demand", *_TRANSMISSION_DEMAND_COLUMNS)
_WIND_COLUMNS = ("WIND", "Generation", "Quantity")
_FUEL_COLUMNS = ("Fuel Type", "Psr Type", "Production Type")
_WIND_FUELS = ("wind", "wind onshore", "wind offshore")

# Elexon's datasets, the most fitting first. INDO and ITSDO are the outturn of national demand and
# of transmission system demand, and NDF and TSDF their forecasts. FUELHH, AGWS and AGPT are the
# outturn of generation by fuel, and WINDFOR and DGWS are forecasts of wind.
_TRANSMISSION_DEMAND_DATASETS = ("ITSDO", "TSDF")
_DEMAND_DATASETS = ("INDO", "NDF", *_TRANSMISSION_DEMAND_DATASETS)
_WIND_DATASETS = ("FUELHH", "AGWS", "AGPT", "WINDFOR", "DGWS")
_FORECAST_DATASETS = ("NDF", "TSDF", "WINDFOR", "DGWS")
_DATASET_NAME = re.compile(r"\w+")  # either name in "INDO, ITSDO"
_FORECAST_WORD = re.compile(r"forecast|day.ahead|intraday", re.IGNORECASE)  # "Day ahead"

# Wide enough for any study of GB, yet it excludes GB's demand in GW or kW.
_MIN_USUAL_PEAK_MW = 200
_MAX_USUAL_PEAK_MW = 1_000_000


class Outturn(NamedTuple):
    """Power in each period of the clock, and the file and column that it came from."""

    mw: Floats
    file: HalfHourlyFile
    column: str


def read_national_demand(path: Path, clock: Clock) -> Outturn:
    """Read national demand (ND), or with a note the nearest thing to it that the file has."""
    table = read_series_table(path, [_DEMAND_COLUMNS])
    column = table.find_or_first(*_DEMAND_COLUMNS)
    dataset = None
    if column == "Demand":
        table, dataset = _select_dataset(table, _DEMAND_DATASETS)
    if any(table.texts("Boundary")):
        table = _select_rows(table, "Boundary", ("n", ""), description="N, the whole country")
    file = HalfHourlyFile(table, clock, {column: "MW"})
    demand_mw = file.complete_series(column, zero_is_missing=True, minimum=0)

    if column in _TRANSMISSION_DEMAND_COLUMNS or dataset in _TRANSMISSION_DEMAND_DATASETS:
        file.note(
            "gives transmission system demand, which stands in for national demand. It is higher, "
            "by station load, pumping and exports: give INDO or ND instead"
        )
    elif column == "Demand" and dataset is None:
        file.note(f"has '{table.heading(column)}' read as national demand (ND)")
    peak_mw = demand_mw.max()
    if not _MIN_USUAL_PEAK_MW < peak_mw < _MAX_USUAL_PEAK_MW:
        file.note(
            f"has a peak demand of {peak_mw:,.0f} MW, far from GB's. If its figures are not in MW, "
            "name their unit in the heading, as in 'ND (GW)'"
        )
    _note_if_forecast(file, column, dataset)
    return Outturn(mw=demand_mw, file=file, column=column)


def read_wind_output(path: Path, clock: Clock) -> Outturn:
    """Read wind from a column of its own, from its rows among other fuels, or from a forecast."""
    table = read_series_table(path, [_WIND_COLUMNS])
    column = table.find_or_first(*_WIND_COLUMNS)
    dataset = None
    fuel_column = None
    if column != "WIND":
        table, dataset = _select_dataset(table, _WIND_DATASETS)
        fuel_column = table.find(*_FUEL_COLUMNS)
    fuel_filters = []
    if fuel_column:
        table = _select_rows(table, fuel_column, _WIND_FUELS, description="WIND")
        table.need_not_read("Business Type")
        fuel_filters = _wind_fuels_to_add(table, fuel_column)

    file = HalfHourlyFile(table, clock, {column: "MW"}, hourly=True)
    if fuel_filters:
        wind_mw = np.zeros(clock.size)
        for where in fuel_filters:
            wind_mw += file.complete_series(column, zero_is_missing=True, minimum=0, where=where)
    else:
        wind_mw = file.complete_series(column, zero_is_missing=True, minimum=0)

    fuels = [fuel_filter.text for fuel_filter in fuel_filters]
    if fuels and fuels[0].lower() != "wind":
        file.note(
            f"gives wind as {listed(fuels)} in all. Elexon's figure by type may include embedded "
            "wind, which the run adds again: FUELHH does not"
        )
    elif column != "WIND" and not (fuel_column or dataset):
        file.note(f"has '{table.heading(column)}' read as wind, as it names no fuel")
    _note_if_forecast(file, column, dataset)
    return Outturn(mw=wind_mw, file=file, column=column)


def _wind_fuels_to_add(table: Table, fuel_column: str) -> list[RowFilter]:
    """List the fuels that make up all wind: the total if there is one, or else its parts."""
    fuels = sorted(set(table.texts(fuel_column)))
    for fuel in fuels:
        if fuel.lower() == "wind":
            return [RowFilter(column=fuel_column, text=fuel)]
    return [RowFilter(column=fuel_column, text=fuel) for fuel in fuels]


def _select_dataset(table: Table, preferred: tuple[str, ...]) -> tuple[Table, str | None]:
    """Return the rows of the first `preferred` dataset that the file has, and its name.

    A file that names no dataset is returned whole, with None. A file that has only datasets which
    are not `preferred` is refused.
    """
    in_rows = {text.upper() for text in table.texts("Dataset") if text}
    in_preamble = " ".join(table.preamble.values("datasets")).upper()
    in_file = in_rows or set(_DATASET_NAME.findall(in_preamble))
    if not in_file:
        return table, None
    usable = [name for name in preferred if name in in_file]
    if not usable:
        best, *others = preferred
        cause = f"it holds Elexon's {listed(sorted(in_file))}"
        remedy = f"Give {best}. These are also read: {', '.join(others)}."
        raise file_error(table.path, cause, remedy)
    dataset = usable[0]
    if in_rows:
        table = _select_rows(table, "Dataset", (dataset.lower(),), description=dataset)
    return table, dataset


def _select_rows(table: Table, column: str, wanted: tuple[str, ...], *, description: str) -> Table:
    """Return the rows whose cell, in lower case, is one of `wanted`. There must be some."""
    cells = table.texts(column)
    rows = [row for row, cell in enumerate(cells) if cell.lower() in wanted]
    if cells and not rows:
        cause = f"it has {listed(sorted(set(cells)))}, and no row for {description}"
        raise InputError(table.column_problem(column, cause, "Download those rows."))
    return table.select(rows)


def _note_if_forecast(file: HalfHourlyFile, column: str, dataset: str | None) -> None:
    """Add a note if anything shows that the figures which were read are forecasts."""
    description = " ".join([file.table.heading(column), *file.texts_used("Process Type")])
    if (
        dataset in _FORECAST_DATASETS
        or _FORECAST_WORD.search(description)
        or "F" in file.texts_used("Forecast Actual Indicator")
        or file.was_published_ahead()
    ):
        file.note("holds a forecast, not outturn. The run takes it for what happened")
