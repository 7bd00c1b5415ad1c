"""Tables and scenarios give the same result however they were saved, or say what is unclear."""

import contextlib
import csv
import io
import random
import shutil
import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from pytest import approx

import cosim
from cosim import InputError
from cosim.core.clock import LONDON, Clock
from cosim.grid.bundled import bundled_folder
from cosim.grid.reading import read_feeder
from cosim.inputs.files.table import read_table
from cosim.inputs.markets.prices import read_day_ahead_prices
from cosim.inputs.values.conventions import Conventions, reading_with
from cosim.inputs.values.dates import read_days, read_instants
from cosim.market.fleet.units import bundled_fleets, read_fleet
from cosim.market.settings import MarketSettings
from cosim.studies.sweep.file import read_sweep

DATES = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y%m%d", "%Y/%m/%d 00:00")
DATES += ("%d %B %Y", "%b %d, %Y", "%A, %d %B %Y", "%m/%d/%Y 12:00:00 AM", "%Y-%m-%dT00:00:00Z")


def workbook(path, rows, *other_sheets):
    book = openpyxl.Workbook()
    for number, each in enumerate((*other_sheets, rows)):
        sheet = book.create_sheet() if number else book.active
        for row in each:
            sheet.append(row)
    book.save(path)
    return path


def save(rng, path, header, rows, money=()):
    """Write dates, numbers and text in one of the ways that spreadsheets do."""
    header = [rng.choice([str.upper, str.title, " {} ".format])(name) for name in header]
    above = rng.choice([[], [["A title"], []], [["Exported", "by hand"]]])
    rows = [each for row in rows for each in [row, *[[]] * (rng.random() < 0.03)]]
    if rng.random() < 0.2:
        return workbook(path.with_suffix(".xlsx"), [*above, header, *rows], [["Notes"]])
    delimiter, day_form = rng.choice(",;\t"), rng.choice(DATES)
    point = "." if delimiter == "," else rng.choice(".,")
    marks = str.maketrans(".,", point + rng.choice([" ", "\xa0", ",."[point == ","]]))
    number_form, pound = rng.choice(["{:.10f}", "{:,.10f}"]), rng.choice(["", "£"])

    def cell(column, value):
        if isinstance(value, date):
            return value.strftime(day_form)
        if isinstance(value, float):
            return pound * (column in money) + number_form.format(value).translate(marks)
        return value

    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([*above, header, *([cell(*each) for each in enumerate(r)] for r in rows)])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    path.with_suffix(".csv").write_bytes(text.getvalue().encode(encoding))
    return path.with_suffix(".csv")


def typed(path):
    def value(text):
        with contextlib.suppress(ValueError):
            return float(text) if "." in text else int(text)
        return text

    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    return header, [[value(text) for text in row] for row in rows]


@pytest.mark.parametrize("seed", range(60))
def test_a_series_reads_the_same_however_it_was_saved(tmp_path, seed):
    rng = random.Random(seed)
    clock = Clock(rng.choice([date(2024, 10, 26), date(2024, 3, 30), date(2024, 2, 3)]), 2)
    prices = [round(rng.uniform(-2000, 6000), 3) for _ in range(clock.size)]
    rows = [
        [clock.dates[clock.day[n]], int(clock.settlement_period[n]), price]
        for n, price in enumerate(prices)
    ][:: rng.choice([1, -1])]
    header = ["settlement date", "settlement_period", rng.choice(["price", "price (£/MWh)"])]
    path = save(rng, tmp_path / "prices", header, rows, money=[2])
    assert read_day_ahead_prices(path, clock).prices.tolist() == prices


@pytest.mark.parametrize("seed", range(6))
def test_feeders_fleets_and_cases_read_the_same_however_they_were_saved(tmp_path, seed):
    rng, folder = random.Random(seed), tmp_path / "ieee13"
    folder.mkdir()
    for table in bundled_folder("ieee13").glob("*.csv"):
        save(rng, folder / table.stem, *typed(table))
    assert read_feeder(str(folder)).script == read_feeder("ieee13").script

    fleet = save(rng, tmp_path / "fleet", *typed(bundled_fleets()[MarketSettings().fleet]))
    assert repr(read_fleet(MarketSettings(fleet=str(fleet)))) == repr(read_fleet(MarketSettings()))

    header = ["scenario", "start", "feeders.0.represents", "days"]
    rows = [["baseline", date(2024, 1, 13), 1234.5, 2], ["gb-lv", date(2024, 2, 3), 0.25, 3]]
    cases = read_sweep(str(save(rng, tmp_path / "cases", header, rows))).cases
    found = [[s.name, s.start, s.feeders[0].represents, s.days] for _, _, s in cases]
    assert found == rows


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, seed):
    rng, clock, refused = random.Random(seed), Clock(date(2024, 5, 14), 1), 0
    rows = [[date(2024, 5, 14), period, 50.5] for period in range(1, 49)]
    scenario = "extends: baseline\nstart: 2024-05-14\nfeeders: [&a {source: ieee13, name: b}]\n"
    for _ in range(40):
        path = save(rng, tmp_path / "p", ["settlement date", "settlement period", "price"], rows)
        (tmp_path / "s.yaml").write_text(scenario)
        for file in path, tmp_path / "s.yaml":
            data = bytearray(file.read_bytes())
            for _ in range(rng.randrange(1, 4)):
                at = rng.randrange(len(data))
                data[at : at + rng.randrange(3)] = rng.choices(b'0129,;"\n\0\xff:-*&![{<%', k=2)
            file.write_bytes(data)
            try:
                read_day_ahead_prices(file, clock) if file == path else cosim.load_scenario(file)
            except InputError:
                refused += 1
    assert refused > 40


def table(tmp_path, text, *required):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return read_table(tmp_path / "t.csv", required)


@pytest.mark.parametrize(
    ("heading", "cell", "unit", "value"),
    [
        ("x (p/kWh)", "12.5", "GBP/MWh", 125),
        ("x_gbp_per_kwh", "0.125", "GBP/MWh", 125),
        ("X £/MWh", "(£12.50)", "GBP/MWh", -12.5),
        ("x [GW]", "\u221225.5", "MW", -25_500),
        ('"x\n(kW)"', "1 500", "MW", 1.5),
        ("x\uff08kW\uff09", "\uff17.5-", "MW", -0.0075),
        ("x (actual)", "7", "MW", 7),
        ("x (€/MWh)", "1", "GBP/MWh", "in €/MWh, not GBP/MWh"),
        ("x (MWh)", "1", "MW", "in MWh, not MW"),
        *(("x", cell, None, "not a number") for cell in ("1 2", "nan", "inf", "1e999", "5%", "€5")),
    ],
)
def test_a_stated_unit_is_converted_or_refused(tmp_path, heading, cell, unit, value):
    read = table(tmp_path, f"n,{heading}\na,{cell}\n", "x")
    if isinstance(value, str):
        with pytest.raises(InputError, match=value):
            read.number(0, "x", unit)
    else:
        assert read.number(0, "x", unit) == approx(value)


def test_a_quote_left_open_does_not_swallow_the_rows_below(tmp_path):
    with pytest.raises(InputError, match="row 3: a quote is opened and never closed"):
        table(tmp_path, 'mw,note\n1,a\n2,"b\n3,c', "mw")
    closed = table(tmp_path, 'mw,note\n1,12" pole\n2,"b\nc" \n3,"d"', "mw")
    assert (closed.texts("note"), closed.lines) == (['12" pole', "b\nc", "d"], [2, 3, 5])


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_encodings_need_no_byte_order_mark(tmp_path, encoding):
    (tmp_path / "t.csv").write_text("price\n£12\n", encoding)
    assert read_table(tmp_path / "t.csv", ["price"]).number(0, "price") == 12


def utc(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    ("text", "read", "key", "answers"),
    [
        (
            "x;n\n1,234;a",
            lambda table: table.number(0, "x"),
            "decimal_mark",
            {"point": 1234, "comma": 1.234},
        ),
        (
            "x\n01/02/2024",
            lambda table: read_days(table, "x", [])[0],
            "date_order",
            {"day_first": date(2024, 2, 1), "month_first": date(2024, 1, 2)},
        ),
        (
            "x\n2024-07-01 5:30 pm",
            lambda table: read_instants(table, "x", [])[0],
            "time_zone",
            {"UTC": utc(2024, 7, 1, 17, 30), "Europe/London": utc(2024, 7, 1, 16, 30)},
        ),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_resolves_it(tmp_path, text, read, key, answers):
    with pytest.raises(InputError, match=rf"row 2, column 'x'.*inputs\.{key}"):
        read(table(tmp_path, text, "x"))
    for setting, answer in answers.items():
        inputs = cosim.load_scenario("baseline", {f"inputs.{key}": setting}).inputs
        with reading_with(inputs.conventions):
            assert read(table(tmp_path, text, "x")) == answer


def test_the_settings_reach_a_run_s_files(command, tmp_path):
    rows = [f"05/02/2024;{period};25.000" for period in range(1, 49)]
    (tmp_path / "nd.csv").write_text("\n".join(["Settlement Date;Settlement Period;ND", *rows]))
    check = ["check", "baseline", "--start", "5 Feb 2024", "--days", 1, "--feeder", "ieee13"]
    check += ["--set", "inputs.demand=nd.csv"]
    for setting in "inputs.date_order=day_first", "inputs.decimal_mark=comma":
        status, _, messages = command(*check)
        assert (status, setting.partition("=")[0] in messages) == (2, True)
        check += ["--set", setting]
    assert command(*check)[0] == 0


@pytest.mark.parametrize("start", [date(2024, 10, 26), date(2024, 3, 30)])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize(
    ("heading", "zone", "form"),
    [
        ("Start time (local)", LONDON, "%d/%m/%Y %H:%M"),
        ("date,time (local)", LONDON, "%d/%m/%Y,%H:%M"),
        ("start_utc", UTC, "%Y-%m-%d %H:%M:%S"),
        ("timestamp", LONDON, "%Y-%m-%dT%H:%M:%S%z"),
    ],
)
def test_times_find_their_periods_across_a_clock_change(
    tmp_path, start, order, step, heading, zone, form
):
    clock, periods = Clock(start, 2), np.arange(Clock(start, 2).size)
    rows = [f"{clock.start_of(n).astimezone(zone):{form}},{n}" for n in periods[::step].tolist()]
    (tmp_path / "p.csv").write_text("\n".join([f"{heading},price", *rows[::order]]))
    prices = read_day_ahead_prices(tmp_path / "p.csv", clock).prices
    assert prices.tolist() == (periods - periods % step).tolist()


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("2024-10-27 00:30|2024-10-27 01:00|2024-10-27 02:00", "the clocks repeat"),
        ("2024-10-27 01:00|2024-10-27 01:00|2024-10-27 01:30|2024-10-27 01:30", "clocks repeat"),
        ("2024-03-31 01:30", "the clocks skip"),
        ("2024-01-01 25:00", "not a date"),
    ],
)
def test_a_local_time_that_is_two_times_or_none_is_refused(tmp_path, times, cause):
    with reading_with(Conventions(time_zone="Europe/London")):
        read = table(tmp_path, "x\n" + times.replace("|", "\n"), "x")
    with pytest.raises(InputError, match=cause):
        read_instants(read, "x", [])


def test_a_workbook_s_traps_are_named(tmp_path):
    rows = [["x", "when"], ["=1+1", datetime(2024, 1, 1, 1) - timedelta(milliseconds=3)]]
    read = read_table(workbook(tmp_path / "a.xlsx", rows), ["x"])
    assert read_instants(read, "when", []) == [utc(2024, 1, 1, 1)]
    with pytest.raises(InputError, match="'#UNCALCULATED' is not a number"):
        read.number(0, "x")
    with pytest.raises(InputError, match="could each be the table"):
        read_table(workbook(tmp_path / "a.xlsx", rows, rows), ["x"])
    with pytest.raises(InputError, match="not a whole Excel workbook"):
        read_table(shutil.copy(__file__, tmp_path / "a.xlsx"), ["x"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
@pytest.mark.parametrize("start", ["2024-10-26", "26/10/2024", "2024-10-26 00:00", "26th Oct 2024"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding, end, start):
    lines = ["description: £5 café", f"start: {start}", "days:\xa02", "feeders:"]
    lines += ["- &first {source: ieee13, represents: 9}", "- {<<: *first, name: other}"]
    (tmp_path / "s.yaml").write_bytes(end.join(lines).encode(encoding))
    scenario = cosim.load_scenario(tmp_path / "s.yaml")
    assert (scenario.description, scenario.start) == ("£5 café", date(2024, 10, 26))
    assert [(f.name, f.represents) for f in scenario.feeders] == [("ieee13", 9), ("other", 9)]


def test_inputs_past_the_limits_are_refused(tmp_path, street):
    def refused(words, read, *arguments):
        with pytest.raises(InputError, match=words):
            read(*arguments)

    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(501 * 10**6)
    refused("larger than 500 MB", read_table, tmp_path / "big.csv", ["x"])
    (tmp_path / "big.csv").unlink()
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.filelist[0].file_size = 10**9
    refused("unpacks to over 500 MB", read_table, tmp_path / "big.xlsx", ["x"])

    for n in range(40):
        (tmp_path / f"{n}.yaml").write_text(f"extends: {n + 1}.yaml")
        (tmp_path / f"{n}.dss").write_text(f"Redirect {n + 1}.dss")
        (tmp_path / f"w{n}.dss").write_text(f"Redirect w{n + 1}.dss\n" * 2 * (n < 25))
    refused("more than 30 scenarios", cosim.load_scenario, tmp_path / "0.yaml")
    refused("over 30 deep", read_feeder, str(tmp_path / "0.dss"))
    refused("10,000 times", read_feeder, str(tmp_path / "w0.dss"))
    town = {"feeders": ["ieee13", street("New Load.city bus1=a kv=0.4 kw=1e12")]}
    refused("over 5,000,000 customers", cosim.run, cosim.load_scenario("baseline", town))
    for text, words in (
        ("days: 1\n" + "#" * 10**6, "characters"),
        ("a: " + "[" * 5000 + "]" * 5000, "too deep"),
        ("a: &a {<<: *a}", "too deep"),
        ("extends: baseline\ndays: 11001", "at most 11000"),
        ("extends: baseline\nstart: 01/02/2024", "day first or month first"),
    ):
        (tmp_path / "s.yaml").write_text(text)
        refused(words, cosim.load_scenario, tmp_path / "s.yaml")
