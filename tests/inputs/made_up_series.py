"""Writing small series for the tests in this folder, and reading them as a run does."""

import csv
import json
from datetime import UTC, date, datetime, timedelta

import openpyxl

from cosim.core.clock import Clock
from cosim.inputs.files.oversight import noting_oversights
from cosim.inputs.markets.prices import read_day_ahead_prices
from cosim.inputs.values.conventions import Conventions, reading_with

WINTER = Clock(date(2025, 2, 18), 1)
SUMMER = Clock(date(2025, 6, 17), 1)
SPRING_CHANGE = Clock(date(2025, 3, 30), 1)
AUTUMN_CHANGE = Clock(date(2025, 10, 26), 1)
CLOCKS = (WINTER, SUMMER, SPRING_CHANGE, AUTUMN_CHANGE)


def instants(clock, minutes=60):
    """In UTC, from the start of the lead-in day to the end of the clock."""
    return [clock.epoch + timedelta(minutes=m) for m in range(0, 30 * clock.size, minutes)]


def hours_in(clock, when):
    """A figure that shows which hour a row is about: the hours since the lead-in began."""
    return (when - clock.epoch) / timedelta(hours=1)


def hourly_figures(clock):
    """What the recorded periods get from a row for each hour that holds `hours_in`."""
    return [period // 2 for period in clock.recorded]


def iso(when: datetime):
    return f"{when.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def period_record(clock, period, published_minutes=30):
    """The fields that Elexon's Insights service gives every row."""
    start = clock.start_of(period)
    return {
        "publishTime": iso(start + timedelta(minutes=published_minutes)),
        "startTime": iso(start),
        "settlementDate": str(clock.dates[clock.day[period]]),
        "settlementPeriod": int(clock.settlement_period[period]),
    }


def write_lines(folder, *lines):
    path = folder / "series.csv"
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def write_json(folder, document):
    path = folder / "series.json"
    path.write_text(json.dumps(document), "utf-8")
    return path


def write_workbook(folder, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "series.xlsx")
    return folder / "series.xlsx"


def write_records(folder, records, form, name="series"):
    """As Insights serves them: `csv`, `json`, or `stream` for a bare list."""
    path = folder / f"{name}.{'csv' if form == 'csv' else 'json'}"
    with path.open("w", newline="", encoding="utf-8") as file:
        if form == "csv":
            writer = csv.writer(file)
            writer.writerow(key[0].upper() + key[1:] for key in records[0])
            writer.writerows(record.values() for record in records)
        else:
            json.dump(records if form == "stream" else {"data": records}, file)
    return path


def day_ahead(path, clock, **conventions):
    """The recorded periods' prices, and all the notes as one text."""
    with reading_with(Conventions(**conventions)), noting_oversights() as oversights:
        read = read_day_ahead_prices(path, clock)
    return read.prices[clock.recorded].tolist(), " ".join(read.notes + oversights)
