"""Publishers' files as they are downloaded, and what is said of faulty ones."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from cosim import InputError
from cosim.core.clock import Clock, periods_in
from cosim.inputs.files.table import read_table
from cosim.inputs.files.text import sha256
from cosim.inputs.forecast import SeriesForecaster
from cosim.inputs.markets.prices import read_day_ahead_prices, read_index_prices, read_system_prices
from cosim.inputs.national import read_demand, read_wind, synthetic_national

DAY = date(2024, 5, 14)
ONE_DAY = Clock(DAY, 1)


def recorded(values, clock):
    return values[clock.recorded.start : clock.recorded.stop]


def demand(path, clock):
    return read_demand(path, clock, synthetic_national(clock, 1))


def price_rows(days=(-1, 0, 1)):
    """The price is 100 for each day after DAY, plus the period."""
    dates = [(n, DAY + timedelta(days=n)) for n in days]
    return [f"{day},{p},{100 * n + p}" for n, day in dates for p in range(1, periods_in(day) + 1)]


def day_ahead(tmp_path, rows):
    path = tmp_path / "prices.csv"
    path.write_text("\n".join(["Settlement Date,Settlement Period,Price", *rows]))
    return read_day_ahead_prices(path, ONE_DAY)


def test_a_year_of_system_prices_has_the_published_statistics(reference):
    clock = Clock(date(2024, 1, 1), 366)
    prices = read_system_prices(reference / "gb/prices/sspsbp_20250609.csv", clock)
    sbp, niv_mwh = recorded(prices.sbp, clock), recorded(prices.niv_mwh, clock)
    assert (sbp.mean(), sbp.std(), niv_mwh.std()) == approx((71.0, 41.7, 301), rel=2e-3)
    assert prices.notes == []


def test_a_folder_of_dual_price_pages_loads_across_the_clock_change(reference):
    folder, clock = reference / "gb/prices/sysprice_2015_03", Clock(date(2015, 3, 1), 31)
    prices = read_system_prices(folder, clock)
    sbp, ssp = recorded(prices.sbp, clock), recorded(prices.ssp, clock)
    assert (len(sbp), sbp[0], ssp[0]) == (1486, 46.45245, 30.71)
    assert (sbp.mean(), ssp.mean()) == approx((45.0, 36.1), abs=0.05)
    assert "lacks the lead-in day" in prices.notes[0]
    assert len(sha256(folder)) == 64
    one_page = read_system_prices(folder / "2015_03_01.xml", Clock(date(2015, 3, 1), 1))
    assert list(one_page.sbp[48:96]) == list(sbp[:48])


@pytest.mark.parametrize(
    ("name", "day", "period", "price"),
    [
        ("MID_2024.csv", date(2024, 1, 1), 1, 36.51),
        ("MarketIndexPrices_2023-03-01_to_08.csv", date(2023, 3, 8), 21, 136.73),
        ("MID_2018-09-26.csv", date(2018, 9, 26), 3, 2.21),
    ],
)
def test_each_layout_of_the_market_index_loads(reference, name, day, period, price):
    clock = Clock(day, 1)
    index = read_index_prices(reference / "gb/prices" / name, clock)
    assert recorded(index.prices, clock)[period - 1] == approx(price)


def test_no_traded_volume_is_no_index_price(reference):
    clock = Clock(date(2024, 1, 1), 366)
    index = read_index_prices(reference / "gb/prices/MID_2024.csv", clock)
    prices = recorded(index.prices, clock)
    assert np.isnan(prices).sum() == 95
    assert (np.nanmean(prices), np.nanstd(prices)) == approx((71.1, 30.1), abs=0.05)
    assert "no index price in 95 periods" in index.notes[0]


@pytest.mark.parametrize(
    ("name", "start", "days", "first_mw"),
    [
        ("DemandData_2019.csv", date(2019, 1, 1), 30, 23808),
        ("demanddata_2023.csv", date(2023, 1, 1), 20, 21043),
        ("demanddata_2024.csv", date(2024, 1, 1), 20, 21783),
        ("demanddata_2025.csv", date(2025, 1, 1), 20, 21036),
        ("demand_forecast_20240325_20240331.json", date(2024, 3, 25), 1, 23300),
    ],
)
def test_each_layout_of_demand_loads(reference, name, start, days, first_mw):
    clock = Clock(start, days)
    mw = recorded(demand(reference / "gb/demand" / name, clock).demand_mw, clock)
    assert mw[0] == first_mw
    assert 10_000 < mw.min() < mw.max() < 50_000


def test_placeholder_zeros_are_not_demand(reference):
    with pytest.raises(InputError, match=r"placeholder zero.* first for 2019-02-11"):
        demand(reference / "gb/demand/DemandData_2019.csv", Clock(date(2019, 2, 1), 18))


def test_metered_wind_loads_across_the_clock_change_and_its_dropouts_are_named(reference):
    path, clock = reference / "gb/wind/fuelhh_2022.csv", Clock(date(2022, 3, 26), 3)
    wind, _ = read_wind(path, clock, 23_000)
    days = ("2022-03-26", "2022-03-27", "2022-03-28")
    rows = [line.split(",") for line in path.read_text().splitlines() if line.startswith(days)]
    assert list(recorded(wind.outturn, clock)) == [float(row[6]) for row in rows]
    with pytest.raises(InputError, match=r"placeholder zero.* first for 2022-03-17 period 23"):
        read_wind(path, Clock(date(2022, 3, 16), 3), 23_000)


def test_a_gap_or_a_short_file_is_named(tmp_path):
    rows = price_rows()
    with pytest.raises(
        InputError, match=r"1 of the run's 48 periods, first for 2024-05-14 period 3"
    ):
        day_ahead(tmp_path, rows[:50] + rows[51:])
    with pytest.raises(InputError, match="The file runs from 2024-05-20 to 2024-05-21"):
        day_ahead(tmp_path, price_rows((6, 7)))


def test_a_repeated_row_is_noted_and_a_conflicting_one_refused(tmp_path):
    rows = price_rows()
    read = day_ahead(tmp_path, rows + rows[50:60])
    assert list(recorded(read.prices, ONE_DAY)) == list(range(1, 49))
    assert read.notes == ["prices.csv repeats rows, first 2024-05-14 period 3: each counts once."]
    with pytest.raises(InputError, match=r"row 146.*period 3 has another value in row 52"):
        day_ahead(tmp_path, [*rows, "2024-05-14,3,9"])


def test_days_that_stand_in_around_the_run_are_noted(tmp_path):
    read = day_ahead(tmp_path, price_rows((0,)))
    assert list(read.prices[:144]) == list(range(1, 49)) * 3
    assert len(read.notes) == 2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("MID,APXMIDP,20240514,1,48.28,59\nFTR,96", "counts 96 records but there are 1"),
        ("MID,APXMIDP,20240514,1,48.28", "row 1"),
        ("<PAGE><ELEMENT>", "not whole XML"),
        ('{"data": [{"price": 1', "not whole JSON"),
        ('{"data": [{"price": 1}]}', "it has no 'Settlement Date'"),
        ("Settlement Date,Settlement Period,Price,Volume\n2024-05-14,49,1,1", "no period 49"),
        ("Settlement Date,Settlement Period,Price,Volume\n2024-05-14,1,1,0", "no price for any"),
        ("Settlement Date,Settlement Period,Price,Volume\n2024-05-14,1,n/a,1", "not a number"),
        ("Settlement Date,Settlement Period,Price,Volume\n31/31/24,1,1,1", "not a date"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, text, complaint):
    (tmp_path / "index").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_index_prices(tmp_path / "index", ONE_DAY)


def test_index_providers_are_weighted_by_volume(tmp_path):
    keys = ("dataProvider", "settlementDate", "settlementPeriod", "price", "volume")
    rows = [("APXMIDP", str(DAY), 1, 50, 300), ("N2EXMIDP", str(DAY), 1, 90, 100)]
    path = tmp_path / "index.json"
    path.write_text(json.dumps({"data": [dict(zip(keys, row, strict=True)) for row in rows]}))
    assert recorded(read_index_prices(path, ONE_DAY).prices, ONE_DAY)[0] == 60


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Name,Price (£/MWh)\r\na,1234.5\r\n", "cp1252"),
        ("A title\n\nname;PRICE\na;1.234,5\n;\n", "utf-8-sig"),
        ('name\tprice\n a \t"£1,234.5"\n', "utf-16"),
    ],
)
def test_tables_load_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    table = read_table(tmp_path / "table.csv", ["name", "price"])
    assert (table.texts("name"), table.number(0, "price")) == (["a"], 1234.5)


def test_the_trailing_mean_uses_only_prices_from_before_the_auction(tmp_path):
    path = tmp_path / "system.csv"
    header = (
        "Settlement Date,Settlement Period,System Buy Price,System Sell Price,Net Imbalance Volume"
    )
    rows = [f"{row},{row.split(',')[2]},1" for row in price_rows(range(-9, 2))]
    path.write_text("\n".join([header, *rows]))
    mean = recorded(read_system_prices(path, ONE_DAY).trailing_mean, ONE_DAY)
    # Period 31 ends at 15:30, so yesterday's counts. Period 32 has only the seven days before.
    assert (mean[30], mean[31]) == (-400 + 31, -500 + 32)


def test_forecasts_improve_towards_delivery():
    clock = Clock(DAY, 60)
    series = synthetic_national(clock, 1).wind_load_factor
    forecaster, errors = SeriesForecaster(series, clock.slot), []
    for now in clock.recorded:
        forecaster.observe(now)
        errors.append([forecaster.forecast(now + n) - series.outturn[now + n] for n in (2, 8, 40)])
    near, middle, far = np.std(errors, axis=0)
    assert 0 < near < middle < far
