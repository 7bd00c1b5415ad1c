"""Damage sound tables at random, and check that each is read or refused with an InputError.

    python benchmarks/fuzz/fuzz_tables.py --seconds 600 --seed 1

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
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import openpyxl
from fuzz_table_targets import Rows, Target, targets
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from cosim.errors import InputError
from cosim.inputs.files.oversight import noting_oversights
from cosim.inputs.values.conventions import Conventions, reading_with

SLOW_SECONDS = 5
JSON_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]+|e-?[0-9]+)?")  # "-1.5" or "2e4"

# In every list that is drawn from, an item that is repeated is that much more likely.
# fmt: off
ODD_CELLS = (
    # Numbers, and what stands in their place
    "", " ", "0", "-1", "0.5", "49", "1e308", "-1e308", "1e-320", "1e15", "9" * 400, "nan", "inf",
    "1,234", "1.234", "1.2.3", "(5)", "£", "€5", "\u0663", "\u00b2", "n/e", "null", "T", "#N/A",
    # Dates and times
    "1900-01-01", "2200-12-31 24:00", "0001-01-01", "9999-12-31T23:59Z", "29/02/2023", "02/03/04",
    "2025-03-30 01:30", "2025-10-26 01:30", "2025-10-26 00:07+23:59", "24:00", "12:00 - 13:00",
    "20251026:0010", "1761440400", "2025-10-26 02:00 (CET)", "12:00 Asia/Kathmandu", "a:", "[1",
    # Units, zones and codes
    "EUR", "p/kWh", "GW", "kWh", "CET/CEST", "UTC+99", "Europe/", "N", "WIND", "NDF", "ABCN",
    # Text that may upset a parser or slow a pattern
    '"', "a\nb", "\\", "{", "*a", "!!python/none", "(" * 3000, " -" * 3000, "1 " * 3000 + "x",
)
ODD_HEADINGS = (
    "", "Currency", "Unit", "Time zone", "Zone", "utc_offset_seconds", "Date", "Time", "Period",
    "End", "Dataset", "Publish Time", "Boundary", "Fuel Type", "Area", "Remarks", "Duration",
)
ODD_SUFFIXES = (" (CET)", " (UTC+1)", " (local)", " (GW)", " [EUR/MWh]", "_f", " (", " (kW/m2)")
ODD_TITLES = (
    "Times in CET", "Time zone: ", "Currency: ", "utc_offset_seconds: ", "Units: time in ",
    "Irradiance Time Offset (h): ", "Prices in ", "datasets: ",
)
DAMAGES = (
    "fill column", "delete column", "add column", "extend heading", "add title", "cut short",
    "repeat row", "copy cell", "replace cell", "replace cell", "replace cell",
)
# fmt: on
ODD_BYTES = b'0129,;"\n\0\xff:-.[]{}<>/e'
ODD_JSON_VALUES = (None, True, [], {}, [[]], [{}], [{"a": [{"b": 1}]}], {"1": {}}, "\ud800")
ODD_JSON_KEYS = ("currency", "utc_offset_seconds", "units", "metadata", "data")
DAMAGED_WORKBOOK_PARTS = ("", "", "", "sheet1.xml", "sheet1.xml", "styles.xml", "workbook.xml")


class FuzzCase(NamedTuple):
    """The table that one case damages, and the generator that decides how."""

    rng: random.Random
    kind: str
    target: Target


def damage_cells(rng: random.Random, rows: Rows) -> None:
    """Do one of the `DAMAGES` to a table, in place."""
    row = rng.choice(rows)
    position = rng.randrange(len(row)) if row else 0
    column = slice(position, position + 1)  # Unlike an index, it is safe in a row that is short.
    odd_cell = rng.choice(ODD_CELLS)
    header, *body = rows
    match rng.choice(DAMAGES):
        case "fill column":
            for cells in body:
                cells[column] = [odd_cell]
        case "delete column":
            for cells in rows:
                del cells[column]
        case "add column":
            header.append(rng.choice(ODD_HEADINGS))
            for cells in body:
                cells.append(odd_cell)
        case "extend heading":
            header[column] = [heading + rng.choice(ODD_SUFFIXES) for heading in header[column]]
        case "add title":
            top_or_bottom = rng.choice([0, len(rows)])
            rows.insert(top_or_bottom, [rng.choice(ODD_TITLES) + odd_cell])
        case "cut short":
            rows_kept = rng.choice([1, 2, rng.randrange(1, len(rows) + 1)])
            del rows[rows_kept:]
        case "repeat row":
            rows.insert(rng.randrange(len(rows) + 1), list(row))
        case "copy cell":
            row[column] = rng.choice(rows)[column]
        case "replace cell":
            row[column] = [odd_cell]


def damage_bytes(rng: random.Random, data: bytes) -> bytes:
    """Replace a run of bytes with punctuation, another part of the file or an odd cell."""
    start = rng.randrange(len(data) + 1)
    copy_from = rng.randrange(len(data) + 1)
    punctuation = bytes(rng.choices(ODD_BYTES, k=rng.randrange(3)))
    other_part = data[copy_from : copy_from + rng.randrange(60)]
    odd_cell = rng.choice(ODD_CELLS).encode()
    inserted = rng.choice([punctuation, other_part, odd_cell])
    bytes_removed = rng.choice([0, 1, 2, 30, len(data)])
    return data[:start] + inserted + data[start + bytes_removed :]


def number_or_text(cell: str) -> str | float:
    return float(cell) if JSON_NUMBER.fullmatch(cell) else cell


def as_csv(rng: random.Random, rows: Rows) -> bytes:
    """Write a table with a random delimiter and encoding."""
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",,;\t")).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
    return text.getvalue().encode(encoding, errors="replace")


def as_json(rng: random.Random, rows: Rows) -> bytes:
    """Write a table in a random shape of JSON, perhaps with an odd value in it or beside it."""
    header, *body = rows
    records = [dict(zip(header, map(number_or_text, row), strict=False)) for row in body]
    odd_value = rng.choice(ODD_JSON_VALUES)
    if records and header and rng.random() < 0.3:
        record = rng.choice(records)
        record[rng.choice(header)] = odd_value
    columns = {}
    for heading in header:
        columns[heading] = [record.get(heading) for record in records]
    with_odd_neighbour = {rng.choice(ODD_JSON_KEYS): odd_value, "rows": records}
    document = rng.choice([records, {"data": records}, {"hourly": columns}, with_odd_neighbour])
    return json.dumps(document).encode()


def as_workbook(rng: random.Random, rows: Rows) -> bytes:
    """Write a table as an Excel workbook, perhaps with one of its XML files damaged."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([number_or_text(ILLEGAL_CHARACTERS_RE.sub("", cell)) for cell in row])
    saved = io.BytesIO()
    book.save(saved)
    # Damage to the packed bytes seldom gets past the checksum, so damage a part within.
    damaged_part = rng.choice(DAMAGED_WORKBOOK_PARTS)
    repacked = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(repacked, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            if Path(name).name == damaged_part:
                part = damage_bytes(rng, part)
            new.writestr(name, part)
    return repacked.getvalue()


def write_damaged(rng: random.Random, target: Target, folder: Path) -> Path:
    """Write a damaged copy of a table in a random format, beside any others that it needs."""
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
    suffix = ".xlsx" if write is as_workbook else ".csv"
    path = folder / f"{target.name}{suffix}"
    path.write_bytes(data)
    return path


def try_case(case: FuzzCase, folder: Path) -> None:
    """Write a damaged table into a folder and read it. This raises whatever the reader does."""
    path = write_damaged(case.rng, case.target, folder)
    conventions = Conventions(
        date_order=case.rng.choice([None, "day_first", "month_first"]),
        time_zone=case.rng.choice([None, "UTC", "Europe/London"]),
        decimal_mark=case.rng.choice([None, "point", "comma"]),
    )
    with warnings.catch_warnings(), reading_with(conventions), noting_oversights():
        warnings.simplefilter("error", RuntimeWarning)
        case.target.read(path)


def draw_case(seed: int, number: int, targets_by_kind: dict[str, list[Target]]) -> FuzzCase:
    """Choose a case's table. Each case has its own generator, so that it can be run alone."""
    rng = random.Random(f"{seed}/{number}")
    kind = rng.choice(list(targets_by_kind))
    return FuzzCase(rng=rng, kind=kind, target=rng.choice(targets_by_kind[kind]))


def fuzz(seed: int, seconds: float, cases: int | None = None) -> tuple[Counter[str], list[str]]:
    """Try cases until the time is up. Return a count by outcome, and the first of each failure.

    Given a number of `cases`, it stops after those, and does not count slowness as a failure.
    """
    targets_by_kind = targets()
    outcomes: Counter[str] = Counter()
    first_failures: dict[str, str] = {}
    deadline = time.monotonic() + seconds
    numbers = count() if cases is None else range(cases)
    for number in numbers:
        if time.monotonic() > deadline:
            break
        case = draw_case(seed, number, targets_by_kind)
        label = f"case {number}, {case.kind}"
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            try:
                try_case(case, Path(folder))
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes["failed"] += 1
                frame = traceback.extract_tb(error.__traceback__)[-1]
                place = f"{Path(frame.filename).name}:{frame.lineno}"
                first_failures.setdefault(place, f"{label}, {place}: {error!r:.200}")
        if cases is None and time.process_time() - began > SLOW_SECONDS:
            first_failures.setdefault(case.kind, f"{label}: over {SLOW_SECONDS} s")
    return outcomes, list(first_failures.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--case", type=int, help="Try only this case.")
    parser.add_argument("--keep", type=Path, default=Path("fuzz-case"), help="Where to write it.")
    options = parser.parse_args()
    if options.case is not None:
        case = draw_case(options.seed, options.case, targets())
        options.keep.mkdir()
        with suppress(InputError):
            try_case(case, options.keep)
        return 0
    outcomes, failures = fuzz(options.seed, options.seconds)
    print(f"{outcomes.total():,} cases: {dict(outcomes)}", *failures, sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
