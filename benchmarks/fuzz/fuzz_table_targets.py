"""The sound tables that fuzz_tables.py damages, each with the reader that it is for."""

import csv
import io
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from cosim.cli.market import imbalance_price
from cosim.core.clock import Clock
from cosim.errors import Problem
from cosim.grid.bundled import bundled_folder
from cosim.grid.reading import read_feeder
from cosim.inputs.homes.charging import read_charging
from cosim.inputs.homes.edges import read_edges
from cosim.inputs.homes.meters import MeterReadings
from cosim.inputs.homes.weather import read_weather
from cosim.inputs.markets.prices import read_day_ahead_prices, read_index_prices, read_system_prices
from cosim.inputs.national import read_demand, read_wind, synthetic_national
from cosim.market.fleet.units import bundled_fleets, read_fleet
from cosim.market.settings import MarketSettings
from cosim.market.transmission.network import bundled_networks, read_network
from cosim.market.transmission.settings import TransmissionSettings
from cosim.studies.sweep.points import read_points

CLOCK = Clock(date(2025, 10, 26), 1)  # The clocks go back.
NATIONAL = synthetic_national(CLOCK, 1)
HOURS = 73  # the lead-in, the run's day of 25 hours, and the day after

Rows = list[list[str]]  # The first is the header.

STACK = """\
settlementDate,settlementPeriod,createdDateTime,sequenceNumber,id,bidOfferPairId,soFlag,\
storProviderFlag,reserveScarcityPrice,originalPrice,volume,buyPriceAdjustment
2025-10-26,1,2025-10-27T00:00Z,1,A,1,F,T,90,80.5,50,1
2025-10-26,1,2025-10-27T00:00Z,2,B,1,T,F,,120,50,1
2025-10-26,1,2025-10-27T00:00Z,1,C,-1,F,F,,30,-70,1
"""


class Target(NamedTuple):
    """A sound table, and the reader that it is for."""

    rows: Rows
    read: Callable[[Path], object]
    folder: Path | None = None  # holds the other tables that it needs beside it
    name: str = "table"  # of its file, without the suffix


def targets() -> dict[str, list[Target]]:
    """Return the targets, by kind of table."""
    fleet = rows_of_file(bundled_fleets()["gb-2024"])
    sessions = rows_of_text("start,end,kwh\n2025-01-14 18:00,2025-01-15 07:00,3.5")
    edges = rows_of_text("from,to\n0,1\n1,2")
    sweep_cases = rows_of_text("scenario,start,days,seed\ngb-lv,2025-01-14,2,1")
    wind = by_period("dataset,fuelType,generation", ["FUELHH,WIND,900", "FUELHH,CCGT,9"])
    meters = by_time("datetime,meter,kwh", "a,0.25", minutes=30, spell=as_utc)
    return {
        "prices": price_targets(),
        "demand": demand_targets(),
        "wind": [Target(wind, check_wind)],
        "weather": weather_targets(),
        "meters": [Target(meters, check_meters)],
        "stacks": [Target(rows_of_text(STACK), check_stack)],
        "feeders": feeder_targets(),
        "fleets": [Target(fleet, lambda path: read_fleet(MarketSettings(fleet=str(path))))],
        "networks": network_targets(),
        "others": [
            Target(sessions, lambda path: read_charging(path, notes=[])),
            Target(edges, lambda path: read_edges(path, households=5)),
            Target(sweep_cases, read_points),
        ],
    }


def price_targets() -> list[Target]:
    system = by_period("systemBuyPrice,systemSellPrice,netImbalanceVolume", ["50.5,50.5,-9"])
    index = by_period("dataProvider,price,volume", ["APX,60.5,100", "N2EX,0,0"])
    day_ahead = by_time(
        "MTU (CET/CEST),Area,Price (GBP/MWh)", "GB,70.25", minutes=15, spell=as_entsoe_range
    )
    return [
        Target(system, lambda path: assert_finite(read_system_prices(path, CLOCK).sbp)),
        Target(index, lambda path: read_index_prices(path, CLOCK)),
        Target(day_ahead, lambda path: assert_finite(read_day_ahead_prices(path, CLOCK).prices)),
    ]


def demand_targets() -> list[Target]:
    elexon = by_period("dataset,demand", ["INDO,2e4"])
    neso = by_period("ND,EMBEDDED_WIND_GENERATION,EMBEDDED_WIND_CAPACITY", ["2e4,9,99"])
    return [Target(elexon, check_demand), Target(neso, check_demand)]


def weather_targets() -> list[Target]:
    open_meteo = by_time(
        "time,temperature_2m,shortwave_radiation", "9.5,80", minutes=60, spell=as_utc
    )
    pvgis = by_time("time,T2m,G(h)", "9.5,80", minutes=60, spell=as_pvgis)
    return [Target(open_meteo, check_weather), Target(pvgis, check_weather)]


def feeder_targets() -> list[Target]:
    folder = bundled_folder("ieee13")
    return [
        Target(rows_of_file(file), check_feeder, folder=folder, name=file.stem)
        for file in sorted(folder.glob("*.csv"))
    ]


def network_targets() -> list[Target]:
    folder = bundled_networks()["six-node"]
    branches = rows_of_file(folder / "branches.csv")
    nodes = [["name", "x", "y"]]
    nodes += [[f"Node{number}", str(number), "0.5"] for number in range(1, 7)]
    return [
        Target(branches, check_network, folder=folder, name="branches"),
        Target(nodes, check_network, folder=folder, name="nodes"),
    ]


# Making tables. Headings and cells are given as lines of CSV.


def by_period(headings: str, rows_per_period: list[str]) -> Rows:
    """Make a table in Elexon's layout that has the same rows in every settlement period."""
    time_headings = ["publishTime", "startTime", "settlementDate", "settlementPeriod"]
    rows = [time_headings + headings.split(",")]
    for period in range(2 * HOURS):
        time_cells = [
            f"{CLOCK.start_of(period + 1):%Y-%m-%dT%H:%M:%SZ}",
            f"{CLOCK.start_of(period):%Y-%m-%dT%H:%M:%SZ}",
            str(CLOCK.dates[CLOCK.day[period]]),
            str(CLOCK.settlement_period[period]),
        ]
        rows += [time_cells + cells.split(",") for cells in rows_per_period]
    return rows


def by_time(headings: str, cells: str, *, minutes: int, spell: Callable[[datetime], str]) -> Rows:
    """Make a table with a row every few minutes: the time as `spell` writes it, and the cells."""
    rows = [headings.split(",")]
    for minute in range(0, HOURS * 60, minutes):
        time = CLOCK.epoch + timedelta(minutes=minute)
        rows.append([spell(time), *cells.split(",")])
    return rows


def as_utc(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}Z"


def as_pvgis(time: datetime) -> str:
    return f"{time:%Y%m%d:%H}10"


def as_entsoe_range(time: datetime) -> str:
    start = time.astimezone(ZoneInfo("CET"))
    end = (time + timedelta(minutes=15)).astimezone(ZoneInfo("CET"))
    return f"{start:%d/%m/%Y %H:%M:%S} - {end:%d/%m/%Y %H:%M:%S}"


def rows_of_text(text: str) -> Rows:
    return list(csv.reader(text.splitlines()))


def rows_of_file(path: Path) -> Rows:
    return rows_of_text(path.read_text("utf-8"))


# Reading tables. Each `check_` reads one, and fails if the reader lets a bad figure through.


def assert_finite(figures: np.ndarray) -> None:
    assert np.isfinite(figures).all(), "a figure is not finite"


def check_demand(path: Path) -> None:
    assert_finite(read_demand(path, CLOCK, NATIONAL).weather.solar_pu)


def check_wind(path: Path) -> None:
    wind_mw, _notes = read_wind(path, CLOCK, capacity_mw=30_000)
    assert_finite(wind_mw.outturn)


def check_weather(path: Path) -> None:
    weather = read_weather(path, CLOCK, stand_in=NATIONAL.weather, notes=[])
    assert_finite(weather.temperature_c)
    assert_finite(weather.solar_pu)


def check_meters(path: Path) -> None:
    readings = MeterReadings(path, CLOCK)
    assert_finite(readings.kw(CLOCK.recorded, np.arange(readings.profiles)))


def check_stack(path: Path) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        imbalance_price(path, as_json=True)


def check_feeder(path: Path) -> None:
    read_feeder(str(path.parent))


def check_network(path: Path) -> None:
    settings = TransmissionSettings(network=str(path.parent))
    network = read_network(settings, lambda *words: Problem("scenario", *words))
    assert_finite(network.factors)
