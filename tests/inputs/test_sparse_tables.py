"""Files that are nearly all empty cost no more memory than what they hold."""

import tracemalloc
import zipfile
from contextlib import contextmanager
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from made_up_series import WINTER, write_json, write_lines, write_workbook
from openpyxl.styles import Font

from cosim import InputError
from cosim.inputs.files import workbook
from cosim.inputs.files.table import read_table
from cosim.inputs.homes.meters import MeterReadings

SHEET = "xl/worksheets/sheet1.xml"


@contextmanager
def within_megabytes(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit * 10**6
    finally:
        tracemalloc.stop()


def with_xml(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[SHEET]
    parts[SHEET] = parts[SHEET].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def test_a_formatted_cell_in_the_last_corner_is_no_part_of_the_table(tmp_path):
    book = openpyxl.load_workbook(path := write_workbook(tmp_path, [["x", "y"], [1, 2]]))
    book.active["XFD1048576"].font = Font(italic=True)
    book.save(path)
    with within_megabytes(20):
        table = read_table(path, ["x"])
    assert (table.header, table.rows) == (["x", "y"], [["1", "2"]])


def test_commas_that_trail_the_header_pad_no_row(tmp_path):
    path = write_lines(tmp_path, "x,y" + "," * 16_384, *["1,2"] * 2000)
    with within_megabytes(20):
        table = read_table(path, ["x"])
    assert (table.header, len(table.rows), table.number(1999, "y")) == (["x", "y"], 2000, 2)


def test_empty_cells_and_rows_are_skipped_without_moving_the_others(tmp_path):
    empty_rows = (b"<row>" + b"<c/>" * 16_000 + b"</row>") * 100
    unnumbered = b"<row/><row><c/><c><v>7</v></c></row>"
    numbered = b'<row r="900"><c r="A900" s="0"></c><c r="B900"><v>8</v></c></row>'
    path = write_workbook(tmp_path, [["x", "y"]])
    with_xml(path, b"</sheetData>", unnumbered + empty_rows + numbered + b"</sheetData>")
    with within_megabytes(40):
        table = read_table(path, ["x"])
    assert (table.rows, table.lines) == ([["", "7"], ["", "8"]], [3, 900])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (b"<row>" + b"<c/>" * 200_000 + b"</row>", "cells"),
        (b"<row><c><v>1</v></c></row>" * 200_000, "100 times its size"),
        (b'<row r="99999999999"><c><v>1</v></c></row>', "cells"),
    ],
    ids=["empty cells", "tightly packed", "far row"],
)
def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, rows, cause):
    monkeypatch.setattr(workbook, "MAX_CELLS", 100_000)
    path = with_xml(write_workbook(tmp_path, [["x"]]), b"</sheetData>", rows + b"</sheetData>")
    with pytest.raises(InputError, match=f"unpacks to over .*{cause}"):
        read_table(path, ["x"])


def test_records_that_share_no_key_are_refused_before_they_are_padded(tmp_path):
    path = write_json(tmp_path, [{"x": 1, f"key{n}": 1} for n in range(2000)])
    with within_megabytes(20), pytest.raises(InputError, match="over 1,000,000 cells"):
        read_table(path, ["x"])


def test_meters_that_each_cover_another_day_are_not_laid_out_over_every_day(tmp_path):
    first = datetime(2015, 1, 1)
    rows = [f"m{n},{first + timedelta(days=n):%Y-%m-%d %H:%M}Z,0.5" for n in range(2000)]
    with within_megabytes(30), pytest.raises(InputError, match="no meter has a day"):
        MeterReadings(write_lines(tmp_path, "meter,datetime,kwh", *rows), WINTER)
    rows += [f"whole,2025-02-18 {n // 2:02}:{n % 2 * 30:02}Z,{n / 100}" for n in range(48)]
    with within_megabytes(30):
        readings = MeterReadings(write_lines(tmp_path, "meter,datetime,kwh", *rows), WINTER)
    assert readings.kw(WINTER.recorded, np.arange(1))[:, 0].tolist() == [n / 50 for n in range(48)]
    assert "2000 of 2001 meters are left out" in readings.notes[0]
