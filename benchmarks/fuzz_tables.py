"""Damage sound tables at random, and check that each is read or refused with an InputError.

    python benchmarks/fuzz_tables.py --seconds 600 --seed 1

Run it under a memory cap, such as `ulimit -v 3000000`. Each kind of failure is printed once, with
the number of its case. `--case N --keep DIR` writes that case again and shows the traceback.
"""

import argparse
import csv
import io
import json
import random
import re
import shutil
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from datetime import date, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from cosim.cli.market import imbalance_price
from cosim.core.clock import Clock
from cosim.errors import InputError, Problem
from cosim.grid.bundled import bundled_folder
from cosim.grid.reading import read_feeder
from cosim.inputs.files.oversight import noting_oversights
from cosim.inputs.homes.charging import read_charging
from cosim.inputs.homes.edges import read_edges
from cosim.inputs.homes.meters import MeterReadings
from cosim.inputs.homes.weather import read_weather
from cosim.inputs.markets.prices import read_day_ahead_prices, read_index_prices, read_system_prices
from cosim.inputs.national import read_demand, read_wind, synthetic_national
from cosim.inputs.values.conventions import Conventions, reading_with
from cosim.market.fleet.units import bundled_fleets, read_fleet
from cosim.market.settings import MarketSettings
from cosim.market.transmission.network import bundled_networks, read_network
from cosim.market.transmission.settings import TransmissionSettings
from cosim.studies.sweep.points import read_points

CLOCK = Clock(date(2025, 10, 26), 1)  # The clocks go back.
NATIONAL = synthetic_national(CLOCK, 1)
SLOW_SECONDS = 5
ODD_CELLS = (
    *(
        "",
        " ",
        "0",
        "-1",
        "0.5",
        "49",
        "1e308",
        "-1e308",
        "1e-320",
        "1e15",
        "9" * 400,
        "nan",
        "inf",
    ),
    *("1,234", "1.234", "1.2.3", "(5)", "£", "€5", "\u0663", "\u00b2", "n/e", "null", "T", "#N/A"),
    *(
        "1900-01-01",
        "2200-12-31 24:00",
        "0001-01-01",
        "9999-12-31T23:59Z",
        "29/02/2023",
        "02/03/04",
    ),
    *("2025-03-30 01:30", "2025-10-26 01:30", "2025-10-26 00:07+23:59", "24:00", "12:00 - 13:00"),
    *("20251026:0010", "1761440400", "2025-10-26 02:00 (CET)", "12:00 Asia/Kathmandu", "a:", "[1"),
    *("EUR", "p/kWh", "GW", "kWh", "CET/CEST", "UTC+99", "Europe/", "N", "WIND", "NDF", "ABCN"),
    *('"', "a\nb", "\\", "{", "*a", "!!python/none", "(" * 3000, " -" * 3000, "1 " * 3000 + "x"),
)
ODD_HEADINGS = (
    *("", "Currency", "Unit", "Time zone", "Zone", "utc_offset_seconds", "Date", "Time", "Period"),
    *("End", "Dataset", "Publish Time", "Boundary", "Fuel Type", "Area", "Remarks", "Duration"),
)
ODD_SUFFIXES = (" (CET)", " (UTC+1)", " (local)", " (GW)", " [EUR/MWh]", "_f", " (", " (kW/m2)")
ODD_TITLES = (
    *("Times in CET", "Time zone: ", "Currency: ", "utc_offset_seconds: ", "Units: time in "),
    *("Irradiance Time Offset (h): ", "Prices in ", "datasets: "),
)

Rows = list[list[str]]  # The first is the header.


class Target(NamedTuple):
    """A sound table, and the reader that it is for."""

    rows: Rows
    read: Callable[[Path], object]
    folder: Path | None = None  # the other tables that it needs beside it
    name: str = "table"


def by_period(headings: str, *cells: str) -> Rows:
    """Three days of settlement periods, with a row in each for each of `cells`."""
    rows = [
        ["publishTime", "startTime", "settlementDate", "settlementPeriod", *headings.split(",")]
    ]
    for period in range(146):
        times = [f"{CLOCK.start_of(period + n):%Y-%m-%dT%H:%M:%SZ}" for n in (1, 0)]
        when = [*times, str(CLOCK.dates[CLOCK.day[period]]), str(CLOCK.settlement_period[period])]
        rows += [when + each.split(",") for each in cells]
    return rows


def by_time(headings: str, minutes: int, written: Callable[[datetime], str], cells: str) -> Rows:
    times = (CLOCK.epoch + timedelta(minutes=m) for m in range(0, 73 * 60, minutes))
    return [headings.split(","), *([written(when), *cells.split(",")] for when in times)]


def market_time_unit(when: datetime) -> str:
    ends = (each.astimezone(ZoneInfo("CET")) for each in (when, when + timedelta(minutes=15)))
    return " - ".join(f"{end:%d/%m/%Y %H:%M:%S}" for end in ends)


def rows_in(text: str) -> Rows:
    return list(csv.reader(text.splitlines()))


def finite(*series: np.ndarray) -> None:
    assert all(np.isfinite(each).all() for each in series), "a figure is not finite"


def weather(path: Path) -> None:
    found = read_weather(path, CLOCK, NATIONAL.weather, [])
    finite(found.temperature_c, found.solar_pu)


def meters(path: Path) -> None:
    readings = MeterReadings(path, CLOCK)
    finite(readings.kw(CLOCK.recorded, np.arange(readings.profiles)))


def stack(path: Path) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        imbalance_price(path, as_json=True)


def network(path: Path) -> None:
    settings = TransmissionSettings(network=str(path.parent))
    finite(read_network(settings, lambda *words: Problem("scenario", *words)).factors)


def targets() -> dict[str, list[Target]]:
    in_utc = "{:%Y-%m-%d %H:%M}Z".format
    actions = rows_in(
        "settlementDate,settlementPeriod,createdDateTime,sequenceNumber,id,bidOfferPairId,soFlag,"
        "storProviderFlag,reserveScarcityPrice,originalPrice,volume,buyPriceAdjustment\n"
        "2025-10-26,1,2025-10-27T00:00Z,1,A,1,F,T,90,80.5,50,1\n"
        "2025-10-26,1,2025-10-27T00:00Z,2,B,1,T,F,,120,50,1\n"
        "2025-10-26,1,2025-10-27T00:00Z,1,C,-1,F,F,,30,-70,1"
    )
    system = by_period("systemBuyPrice,systemSellPrice,netImbalanceVolume", "50.5,50.5,-9")
    embedded = "ND,EMBEDDED_WIND_GENERATION,EMBEDDED_WIND_CAPACITY"
    fleet = rows_in(bundled_fleets()["gb-2024"].read_text("utf-8"))
    feeder = bundled_folder("ieee13")
    six_node = bundled_networks()["six-node"]
    return {
        "prices": [
            Target(system, lambda path: finite(read_system_prices(path, CLOCK).sbp)),
            Target(
                by_period("dataProvider,price,volume", "APX,60.5,100", "N2EX,0,0"),
                lambda path: read_index_prices(path, CLOCK),
            ),
            Target(
                by_time("MTU (CET/CEST),Area,Price (GBP/MWh)", 15, market_time_unit, "GB,70.25"),
                lambda path: finite(read_day_ahead_prices(path, CLOCK).prices),
            ),
        ],
        "demand": [
            Target(rows, lambda path: finite(read_demand(path, CLOCK, NATIONAL).weather.solar_pu))
            for rows in (by_period("dataset,demand", "INDO,2e4"), by_period(embedded, "2e4,9,99"))
        ],
        "wind": [
            Target(
                by_period("dataset,fuelType,generation", "FUELHH,WIND,900", "FUELHH,CCGT,9"),
                lambda path: finite(read_wind(path, CLOCK, 3e4)[0].outturn),
            )
        ],
        "weather": [
            Target(
                by_time("time,temperature_2m,shortwave_radiation", 60, in_utc, "9.5,80"), weather
            ),
            Target(by_time("time,T2m,G(h)", 60, "{:%Y%m%d:%H}10".format, "9.5,80"), weather),
        ],
        "meters": [Target(by_time("datetime,meter,kwh", 30, in_utc, "a,0.25"), meters)],
        "stacks": [Target(actions, stack)],
        "feeders": [
            Target(
                rows_in(file.read_text("utf-8")),
                lambda p: read_feeder(str(p.parent)),
                feeder,
                file.stem,
            )
            for file in sorted(feeder.glob("*.csv"))
        ],
        "fleets": [Target(fleet, lambda path: read_fleet(MarketSettings(fleet=str(path))))],
        "networks": [
            Target(rows_in((six_node / "branches.csv").read_text()), network, six_node, "branches"),
            Target(
                [["name", "x", "y"], *([f"Node{n}", str(n), "0.5"] for n in range(1, 7))],
                network,
                six_node,
                "nodes",
            ),
        ],
        "others": [
            Target(
                rows_in("start,end,kwh\n2025-01-14 18:00,2025-01-15 07:00,3.5"),
                lambda path: read_charging(path, []),
            ),
            Target(rows_in("from,to\n0,1\n1,2"), lambda path: read_edges(path, 5)),
            Target(rows_in("scenario,start,days,seed\ngb-lv,2025-01-14,2,1"), read_points),
        ],
    }


def damage_cells(rng: random.Random, rows: Rows) -> None:
    row = rng.choice(rows)
    column = rng.randrange(len(row)) if row else 0
    odd = rng.choice(ODD_CELLS)
    match rng.randrange(11):
        case 0:
            for each in rows[1:]:
                each[column : column + 1] = [odd]
        case 1:
            for each in rows:
                del each[column : column + 1]
        case 2:
            for each in rows:
                each.append(rng.choice(ODD_HEADINGS) if each is rows[0] else odd)
        case 3:
            rows[0][column : column + 1] = [
                h + rng.choice(ODD_SUFFIXES) for h in rows[0][column:][:1]
            ]
        case 4:
            rows.insert(rng.choice([0, len(rows)]), [rng.choice(ODD_TITLES) + odd])
        case 5:
            del rows[rng.choice([1, 2, rng.randrange(1, len(rows) + 1)]) :]
        case 6:
            rows.insert(rng.randrange(len(rows) + 1), list(row))
        case 7:
            row[column : column + 1] = rng.choice(rows)[column : column + 1]
        case _:
            row[column : column + 1] = [odd]


def damage_bytes(rng: random.Random, data: bytes) -> bytes:
    at = rng.randrange(len(data) + 1)
    source = rng.randrange(len(data) + 1)
    inserted = rng.choice(
        [
            bytes(rng.choices(b'0129,;"\n\0\xff:-.[]{}<>/e', k=rng.randrange(3))),
            data[source : source + rng.randrange(60)],
            rng.choice(ODD_CELLS).encode(),
        ]
    )
    return data[:at] + inserted + data[at + rng.choice([0, 1, 2, 30, len(data)]) :]


def typed(cell: str) -> str | float:
    return float(cell) if re.fullmatch(r"-?[0-9]{1,20}(\.[0-9]+|e-?[0-9]+)?", cell) else cell


def as_csv(rng: random.Random, rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",,;\t")).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def as_json(rng: random.Random, rows: Rows) -> bytes:
    header, *body = rows
    records = [dict(zip(header, map(typed, row), strict=False)) for row in body]
    odd = rng.choice([None, True, [], {}, [[]], [{}], [{"a": [{"b": 1}]}], {"1": {}}, "\ud800"])
    if records and header and rng.random() < 0.3:
        rng.choice(records)[rng.choice(header)] = odd
    columns = {key: [record.get(key) for record in records] for key in header}
    beside = {rng.choice(["currency", "utc_offset_seconds", "units", "metadata", "data"]): odd}
    return json.dumps(
        rng.choice([records, {"data": records}, {"hourly": columns}, beside | {"rows": records}])
    ).encode()


def as_workbook(rng: random.Random, rows: Rows) -> bytes:
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([typed(ILLEGAL_CHARACTERS_RE.sub("", cell)) for cell in row])
    saved = io.BytesIO()
    book.save(saved)
    # Damage to the packed bytes seldom gets past the checksum, so damage a part within.
    repacked = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(repacked, "w") as new:
        damaged = rng.choice(["", "", "", "sheet1.xml", "sheet1.xml", "styles.xml", "workbook.xml"])
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, damage_bytes(rng, part) if Path(name).name == damaged else part)
    return repacked.getvalue()


def try_case(rng: random.Random, target: Target, folder: Path) -> None:
    """Raises whatever the reader does."""
    rows = [list(row) for row in target.rows]
    for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 4])):
        damage_cells(rng, rows)
    write = rng.choice([as_csv, as_csv, as_csv, as_json, as_json, as_workbook])
    data = write(rng, rows)
    while rng.random() < 0.2:
        data = damage_bytes(rng, data)
    if target.folder:
        shutil.copytree(target.folder, folder, dirs_exist_ok=True)
        (folder / f"{target.name}.csv").unlink(missing_ok=True)
    path = folder / f"{target.name}.{'xlsx' if write is as_workbook else 'csv'}"
    path.write_bytes(data)
    conventions = Conventions(
        date_order=rng.choice([None, "day_first", "month_first"]),
        time_zone=rng.choice([None, "UTC", "Europe/London"]),
        decimal_mark=rng.choice([None, "point", "comma"]),
    )
    with warnings.catch_warnings(), reading_with(conventions), noting_oversights():
        warnings.simplefilter("error", RuntimeWarning)
        target.read(path)


def choose(
    seed: int, case: int, kinds: dict[str, list[Target]]
) -> tuple[random.Random, str, Target]:
    rng = random.Random(f"{seed}/{case}")
    kind = rng.choice(list(kinds))
    return rng, kind, rng.choice(kinds[kind])


def fuzz(seed: int, seconds: float, cases: int | None = None) -> tuple[Counter[str], list[str]]:
    """How many cases had each outcome, and the first of each kind of failure."""
    kinds = targets()
    outcomes: Counter[str] = Counter()
    failures: dict[object, str] = {}
    deadline = time.monotonic() + seconds
    for case in count() if cases is None else range(cases):
        if time.monotonic() > deadline:
            break
        rng, kind, target = choose(seed, case, kinds)
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            try:
                try_case(rng, target, Path(folder))
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes["failed"] += 1
                frame = traceback.extract_tb(error.__traceback__)[-1]
                place = f"{Path(frame.filename).name}:{frame.lineno}"
                failures.setdefault(place, f"case {case}, {kind}, {place}: {error!r:.200}")
        if cases is None and time.process_time() - began > SLOW_SECONDS:
            failures.setdefault(kind, f"case {case}, {kind}: over {SLOW_SECONDS} s")
    return outcomes, list(failures.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--case", type=int, help="Try only this case.")
    parser.add_argument("--keep", type=Path, default=Path("fuzz-case"), help="Where to write it.")
    options = parser.parse_args()
    if options.case is not None:
        rng, _, target = choose(options.seed, options.case, targets())
        options.keep.mkdir()
        with suppress(InputError):
            try_case(rng, target, options.keep)
        return 0
    outcomes, failures = fuzz(options.seed, options.seconds)
    print(f"{outcomes.total():,} cases: {dict(outcomes)}", *failures, sep="\n")
    return bool(failures)


if __name__ == "__main__":
    raise SystemExit(main())
