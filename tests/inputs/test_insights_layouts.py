"""Demand, wind and prices as Elexon's Insights service gives them."""

import json

import pytest
from made_up_series import AUTUMN_CHANGE as CLOCK
from made_up_series import period_record, write_json, write_records

from cosim import InputError
from cosim.inputs.markets.prices import read_index_prices, read_system_prices
from cosim.inputs.national import read_demand, read_wind, synthetic_national

PERIODS = range(CLOCK.size)
FIGURES = [9000 + period for period in CLOCK.recorded]
every_form = pytest.mark.parametrize("form", ["csv", "json", "stream"])


def records(column, published_minutes=30, base=9000, periods=PERIODS, **fields):
    return [
        {**fields, **period_record(CLOCK, period, published_minutes), column: base + period}
        for period in periods
    ]


def demand(path):
    national = read_demand(path, CLOCK, synthetic_national(CLOCK, 1))
    return national.demand_mw[CLOCK.recorded].tolist(), " ".join(national.notes)


def wind(path):
    series, notes = read_wind(path, CLOCK, 30_000)
    return series.outturn[CLOCK.recorded].tolist(), " ".join(notes)


@every_form
@pytest.mark.parametrize(
    "rows",
    [
        records("demand", dataset="INDO"),
        records("demand", base=1, dataset="ITSDO") + records("demand", dataset="INDO"),
        records("initialDemandOutturn", initialTransmissionSystemDemandOutturn=40_000),
    ],
)
def test_demand_outturn_is_read(tmp_path, rows, form):
    demand_mw, notes = demand(write_records(tmp_path, rows[::-1], form))
    assert demand_mw == FIGURES
    assert "forecast" not in notes
    assert "transmission system" not in notes


@every_form
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (records("demand", dataset="ITSDO"), "transmission system demand"),
        (records("demand"), "emand' read as national demand"),
        (records("nationalDemand", -900, boundary="N"), "a forecast, not outturn"),
        (records("demand", dataset="NDF", boundary="N"), "a forecast, not outturn"),
        (records("ND", FORECAST_ACTUAL_INDICATOR="F"), "a forecast, not outturn"),
        (
            records("demand", -900, 1, dataset="TSDF", boundary="B1")
            + records("demand", -900, dataset="TSDF", boundary="N"),
            "transmission system demand",
        ),
        (
            records("demand", -900, 1, dataset="NDF")
            + records("demand", -60, dataset="NDF")
            + records("demand", -300, 2, dataset="NDF"),
            "the latest counts",
        ),
    ],
)
def test_what_only_stands_in_for_demand_outturn_is_noted(tmp_path, rows, words, form):
    demand_mw, notes = demand(write_records(tmp_path, rows, form))
    assert demand_mw == FIGURES
    assert words in notes


@every_form
def test_wind_is_picked_from_the_rows_of_every_fuel(tmp_path, form):
    rows = records("generation", base=1, dataset="FUELHH", fuelType="NUCLEAR")
    rows += records("generation", dataset="FUELHH", fuelType="WIND")
    assert wind(write_records(tmp_path, rows, form)) == (FIGURES, "")


def test_wind_is_picked_from_fuels_listed_within_each_period(tmp_path):
    rows = [
        {
            "startTime": row["startTime"],
            "settlementPeriod": row["settlementPeriod"],
            "data": [
                {"fuelType": "CCGT", "generation": 1},
                {"fuelType": "WIND", "generation": row["mw"]},
            ],
        }
        for row in records("mw")
    ]
    assert wind(write_json(tmp_path, rows))[0] == FIGURES


@every_form
def test_onshore_and_offshore_wind_are_added(tmp_path, form):
    kinds = {"Wind Onshore": 2000, "Solar": 500, "Wind Offshore": 7000}
    rows = [
        row
        for kind, base in kinds.items()
        for row in records("quantity", 150, base, dataset="AGWS", psrType=kind)
    ]
    wind_mw, notes = wind(write_records(tmp_path, rows, form))
    assert wind_mw == [9000 + 2 * period for period in CLOCK.recorded]
    assert "embedded" in notes


@pytest.mark.parametrize("left_out", [(), ("settlementDate", "settlementPeriod")])
def test_the_hourly_wind_forecast_is_read_with_a_note(tmp_path, left_out):
    rows = records("generation", -600, periods=PERIODS[::2], dataset="WINDFOR")
    rows = [{key: row[key] for key in row if key not in left_out} for row in rows]
    wind_mw, notes = wind(write_records(tmp_path, rows, "json"))
    assert wind_mw == [figure - figure % 2 for figure in FIGURES]
    assert "a forecast, not outturn" in notes


@pytest.mark.parametrize(
    ("read", "rows", "cause"),
    [
        (demand, records("demand", dataset="INDDEM"), "holds Elexon's 'INDDEM'. Give INDO"),
        (demand, records("demand", dataset="TSDF", boundary="B6"), "no row for N"),
        (demand, records("generation", dataset="FUELHH"), "it has no 'ND'"),
        (wind, records("generation", dataset="FUELINST", fuelType="WIND"), "Give FUELHH"),
        (wind, records("generation", dataset="FUELHH", fuelType="CCGT"), "no row for WIND"),
    ],
)
def test_another_dataset_under_the_same_headings_is_refused(tmp_path, read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(write_records(tmp_path, rows, "json"))


def test_a_start_time_that_is_not_its_periods_is_noted(tmp_path):
    rows = records("demand", dataset="INDO")
    rows[60]["startTime"] = rows[12]["startTime"]
    assert "not its period's, first in record 61" in demand(write_json(tmp_path, rows))[1]


@every_form
def test_system_and_index_prices_are_read(tmp_path, form):
    rows = records("systemBuyPrice", systemSellPrice=1.125, netImbalanceVolume=-7, extra=None)
    system = read_system_prices(write_records(tmp_path, rows, form), CLOCK)
    assert system.sbp[CLOCK.recorded].tolist() == FIGURES
    assert (set(system.ssp), set(system.niv_mwh)) == ({1.125}, {-7})
    rows = records("price", dataset="MID", dataProvider="APXMIDP", volume=100)
    rows += records("price", base=0, dataset="MID", dataProvider="N2EXMIDP", volume=0)
    index = read_index_prices(write_records(tmp_path, rows, form), CLOCK)
    assert index.prices[CLOCK.recorded].tolist() == FIGURES


def test_responses_may_be_joined_end_to_end_or_listed(tmp_path):
    rows = records("demand", dataset="INDO")
    responses = [{"data": rows[:70]}, {"data": rows[70:]}]
    path = write_json(tmp_path, responses)
    assert demand(path)[0] == FIGURES
    for documents in responses, rows:
        path.write_text("\n".join(map(json.dumps, documents)))
        assert demand(path)[0] == FIGURES
