"""Any table may have remarks, and a run names every other column that it does not read."""

import shutil

import pytest
from made_up_series import WINTER, day_ahead, instants, write_lines

from cosim import InputError
from cosim.grid.bundled import bundled_folder
from cosim.grid.reading import read_feeder
from cosim.inputs.files.oversight import noting_oversights
from cosim.inputs.homes.meters import MeterReadings
from cosim.market.fleet.units import bundled_fleets, read_fleet
from cosim.market.settings import MarketSettings
from cosim.market.transmission.network import bundled_networks
from cosim.studies.sweep.file import read_sweep


def add_column(path, heading, text="see p. 3: #2"):
    header, *rows = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([f"{header},{heading}", *(f"{row},{text}" for row in rows)]), "utf-8")


@pytest.mark.parametrize("heading", ["Remarks", "note", "Comments (internal)", "Reviewer's notes"])
def test_remarks_change_nothing_in_a_feeder_a_fleet_or_a_sweep(tmp_path, heading):
    folder = shutil.copytree(bundled_folder("ieee13"), tmp_path / "ieee13")
    for table in folder.glob("*.csv"):
        add_column(table, heading)
    assert read_feeder(str(folder)).script == read_feeder("ieee13").script

    fleet = shutil.copy(bundled_fleets()["gb-2024"], tmp_path / "fleet.csv")
    add_column(fleet, heading)
    assert repr(read_fleet(MarketSettings(fleet=str(fleet)))) == repr(read_fleet(MarketSettings()))

    cases = write_lines(tmp_path, "scenario,days", "gb-lv,2", "baseline,3")
    add_column(cases, heading)
    sweep = read_sweep(str(cases))
    assert sweep.parameters == ["scenario", "days"]
    assert [case.scenario.days for case in sweep.cases] == [2, 3]


def test_a_misspelt_key_is_still_no_remark(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'market'"):
        read_sweep(str(write_lines(tmp_path, "scenario,markets", "gb-lv,1")))


def test_a_run_names_what_a_networks_tables_hold_besides_remarks(run, tmp_path):
    folder = shutil.copytree(bundled_networks()["six-node"], tmp_path / "network")
    add_column(folder / "branches.csv", "Remarks")
    add_column(folder / "branches.csv", "winter_limit_mw", "900")
    notes = run("six-node", market__transmission__network=str(folder)).summary["notes"]
    assert [note for note in notes if "passed over" in note] == [
        "branches.csv has columns that are passed over: 'winter_limit_mw'."
    ]


def test_a_series_names_a_second_price_but_no_blank_column_or_row_numbers(tmp_path):
    rows = [f"{n},{when:%Y-%m-%d %H:%M},5,6,,checked" for n, when in enumerate(instants(WINTER))]
    path = write_lines(tmp_path, ",Start,Price,Corrected price,Spare,Notes", *rows)
    prices, notes = day_ahead(path, WINTER)
    assert prices == [5] * 48
    assert notes.endswith("series.csv has columns that are passed over: 'Corrected price'.")


def test_a_folder_of_like_meters_gets_one_note(tmp_path):
    rows = [f"{when:%Y-%m-%d %H:%M},0.25,0.1,fine" for when in instants(WINTER, 30)]
    for name in "abc":
        write_lines(tmp_path, "datetime,kwh,export_kwh,comment", *rows).rename(tmp_path / name)
    with noting_oversights() as notes:
        assert MeterReadings(tmp_path, WINTER).meters == 3
    assert notes == ["a, like 2 more, has columns that are passed over: 'export_kwh'."]


def test_a_row_of_totals_is_not_taken_for_a_legend(tmp_path):
    rows = [f"{when:%Y-%m-%d %H:%M},5" for when in instants(WINTER)]
    with pytest.raises(InputError, match="Delete any row of units or totals"):
        day_ahead(write_lines(tmp_path, "Start,Price", *rows, "Total,720"), WINTER)
