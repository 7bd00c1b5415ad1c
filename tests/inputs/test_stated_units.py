"""A unit, a currency or a decimal mark is followed wherever a file shows it."""

import openpyxl
import pytest
from made_up_series import WINTER, instants, iso, write_json, write_lines, write_workbook
from pytest import approx

from cosim import InputError
from cosim.inputs.files.oversight import noting_oversights
from cosim.inputs.files.table import read_table
from cosim.inputs.markets.outturn import read_national_demand
from cosim.inputs.values.conventions import Conventions, reading_with

PRICE = "GBP/MWh"


def figure(path, unit=PRICE, decimal_mark=None):
    with reading_with(Conventions(decimal_mark=decimal_mark)):
        return read_table(path, ["x"]).number(0, "x", unit)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("x,Currency\n8,GBP", PRICE, 8),
        ("x,Currency\n8,£", PRICE, 8),
        ("x,Currency\n8,GBP/kWh", PRICE, 8000),
        ("x,Unit\n8,p/kWh", PRICE, 80),
        ("x,Currency,Unit\n8,GBP,kWh", PRICE, 8000),
        ("x,Currency,Unit\n8,GBp,kWh", PRICE, 80),
        ("x[Currency/MWh],Currency\n8,GBP", PRICE, 8),
        ("x (pence per kWh)\n8", PRICE, 80),
        ("x (GBp/kWh)\n8", PRICE, 80),
        ("x (GBP)\n8", PRICE, 8),
        ("Prices in p/kWh\nx\n8", PRICE, 80),
        ("Converted from EUR/MWh to GBP/MWh\nx\n8", PRICE, 8),
        ("The exchange trades in EUR\nx (GBP/MWh)\n8", PRICE, 8),
        ("Made by Ron for the European office\nx\n8", PRICE, 8),
        ("x,Unit\n8,T_DRAXX-1", PRICE, 8),
        ("x,Unit\n8,p/kWh (nominal)", PRICE, 80),
        ("Currency: GBP\nCarbon intensity in g/kWh\nx\n8", PRICE, 8),
        ("x,Unit\n8,GW", "MW", 8000),
        ("x,Unit\n8,MAW", "MW", 8),
        ("x (gigawatts)\n8", "MW", 8000),
        ("Units: kW\nx\n8", "MW", 0.008),
        ("Demand (GW)\nx\n8", "MW", 8000),
        ("# Units: x in GW, y in MW\nx,y\n8,1", "MW", 8000),
        ("Season (W)\nx\n8", "MW", 8),
        ("With 30 GW of wind\nx\n8", "MW", 8),
        ("Prices in p/kWh\nx,Currency\n8,EUR", "MWh", 8),
    ],
)
def test_a_unit_is_converted_wherever_it_is_stated(tmp_path, text, unit, value):
    assert figure(write_lines(tmp_path, text), unit) == approx(value)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("x,Currency\n8,EUR", PRICE, "in EUR, not GBP/MWh"),
        ("x,ccy\n8,TRY", PRICE, "in TRY"),
        ("x (GBP/MWh),Currency\n8,EUR", PRICE, "in EUR"),
        ("x[Currency/MWh],Currency\n8,PLN", PRICE, "in PLN"),
        ("x,Unit\n8,EUR/MWh", PRICE, "in EUR/MWh"),
        ("x,Units\n8,€", PRICE, "in €"),
        ("x (NOK)\n8", PRICE, "in NOK"),
        ("x (euros)\n8", PRICE, "in euros"),
        ("x (pence)\n8", PRICE, "in pence"),
        ("Prices in EUR/MWh\nx\n8", PRICE, "in EUR"),
        ("Currency,SEK\nx,y\n8,1", PRICE, "in SEK"),
        ("In euros, at 1.2 to the pound\nx\n8", PRICE, "in euros"),
        ("Prices in p/kWh\nCap in GBP/MWh\nx\n8", PRICE, "name both p/kWh and GBP/MWh"),
        ("x,Unit\n8,MWh", "MW", "in MWh, not MW"),
        ("x,Unit\n8,THB/MWh", PRICE, "in THB/MWh"),
        ("x,Unit\n8,c/kWh", PRICE, "in c/kWh"),
        ("x,Unit\n8,p/therm", PRICE, "in p/therm"),
        ("x,Unit\n8,EUR/MWh (nominal)", PRICE, "in EUR/MWh"),
        ("x (TRY)\n8", PRICE, "in TRY"),
        ("Currency: THB\nx\n8", PRICE, "in THB"),
        ("Prices in øre/kWh\nx\n8", PRICE, "in øre/kWh"),
        ("Unit: c/kWh\nx\n8", PRICE, "in c/kWh"),
        ("In GBP/MWh. EUR is on the next sheet\nx\n8", PRICE, "name both GBP/MWh and EUR"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, text, unit, cause):
    with pytest.raises(InputError, match=f"column 'x.*{cause}"):
        figure(write_lines(tmp_path, text), unit)


def test_a_currency_beside_the_records_of_json_is_followed(tmp_path):
    assert figure(write_json(tmp_path, {"currency": "GBP", "data": [{"x": 8}]})) == 8
    with pytest.raises(InputError, match="in EUR"):
        figure(write_json(tmp_path, {"currency": "EUR", "data": [{"x": 8}]}))


def test_the_currency_in_which_a_workbook_shows_a_cell_is_followed(tmp_path):
    def shown_as(number_format):
        book = openpyxl.load_workbook(path := write_workbook(tmp_path, [["x"], [8.5]]))
        book.active["A2"].number_format = number_format
        book.save(path)
        return path

    assert figure(shown_as("[$£-809]#,##0.00")) == 8.5
    with pytest.raises(InputError, match="in €"):
        figure(shown_as("#,##0.00 [$€-407]"))


@pytest.mark.parametrize(
    ("cells", "decimal_mark", "value"),
    [
        (["61,375", "61,4"], None, 61.375),
        (["61,375", "61.4"], None, 61375),
        (["61.375", "61,4"], None, 61375),
        (["61,375", 61.4], "comma", 61.375),
        (["61,375"], "point", 61375),
        (["61.375"], "comma", 61375),
        (["61.375"], None, 61.375),
        ([61.375, "61,4"], "comma", 61.375),
    ],
)
def test_text_in_a_workbook_or_json_has_the_tables_decimal_mark(
    tmp_path, cells, decimal_mark, value
):
    workbook = write_workbook(tmp_path, [["x"], *([cell] for cell in cells)])
    assert figure(workbook, decimal_mark=decimal_mark) == value
    records = write_json(tmp_path, [{"x": cell} for cell in cells])
    assert figure(records, decimal_mark=decimal_mark) == value


def test_stored_numbers_and_remarks_say_nothing_of_the_decimal_mark_of_text(tmp_path):
    path = write_workbook(tmp_path, [["x", "Remarks"], ["61,375", "2.5"], [61.4]])
    with pytest.raises(InputError, match=r"row 2, column 'x'.*inputs\.decimal_mark"):
        figure(path)


def test_the_setting_reaches_a_quoted_comma_between_commas(tmp_path):
    path = write_lines(tmp_path, "x,y", '"61,375",1')
    assert figure(path) == 61375
    with noting_oversights() as notes:
        assert figure(path, decimal_mark="comma") == 61.375
    assert "commas read as decimal" in notes[0]


def test_a_run_on_a_workbook_of_text_has_the_prices_of_the_same_csv(run, tmp_path):
    header = ["Date", "Period", "System Sell Price", "System Buy Price", "Net Imbalance Volume"]
    rows = [["2025-01-13", str(period), "61,375", "61,375", "-9,5"] for period in range(1, 49)]
    text = write_lines(tmp_path, *map(";".join, [header, *rows]))
    for path in text, write_workbook(tmp_path, [header, *rows]):
        market = run(feeders=[], inputs__system_prices=str(path)).table("market")
        assert (set(market["sbp"]), set(market["niv_mwh"])) == ({61.375}, {-9.5})


@pytest.mark.parametrize(
    ("heading", "demand", "peak"),
    [("ND", 34, "34"), ("ND", 34_000_000, "34,000,000"), ("ND (GW)", 34, ""), ("ND", 34_000, "")],
)
def test_demand_in_a_unit_that_the_file_does_not_name_is_noted(tmp_path, heading, demand, peak):
    rows = [f"{iso(when)},{demand}" for when in instants(WINTER, minutes=30)]
    outturn = read_national_demand(write_lines(tmp_path, f"Start Time,{heading}", *rows), WINTER)
    notes = " ".join(outturn.file.notes)
    assert (f"a peak demand of {peak}" in notes) == bool(peak)
