"""`customers.vehicles.habits`: the sessions that it gives, and what takes its place."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import cosim
from cosim.assembly.models import assemble
from cosim.core.clock import Clock
from cosim.devices.vehicles.driving import Drivers, join
from cosim.devices.vehicles.settings import VehicleSettings
from cosim.scenario.loading import recheck, scenario_yaml

pytestmark = pytest.mark.filterwarnings("ignore::cosim.errors.CosimWarning")

STORED = Path(__file__).parents[1] / "stored/format-1/feeder/scenario.yaml"
SMALL = {"days": 1, "feeders": [{"source": "ieee13", "households": 40}]}
THREE_A_WEEK = {"habits": "three_a_week", "session_kwh": None, "sessions_per_day": None}
FIGURES_2017 = {"session_kwh": 7.7, "sessions_per_day": 0.85}


def small(vehicles, **changes):
    return cosim.load_scenario("baseline", SMALL | {"customers.vehicles": vehicles} | changes)


def vehicle_notes(scenario):
    models = assemble(scenario)
    models.close()
    return [note for note in models.about["notes"] if note.startswith("customers.vehicles")]


@pytest.mark.parametrize(
    ("habits", "sessions_a_week", "session_kwh", "daily_kwh"),
    [("most_days", 5.7, 7.1, 5.8), ("three_a_week", 2.9, 11.9, 5.0)],
)
def test_the_sessions_are_those_of_the_manual(habits, sessions_a_week, session_kwh, daily_kwh):
    clock = Clock(date(2025, 1, 13), 70)
    settings = VehicleSettings(habits=habits)
    drivers = Drivers(clock, settings, np.arange(2000), 2000, np.random.default_rng(2))
    kwh = join(*(drivers.next_day() for _ in range(70))).energy_kwh
    assert len(kwh) / 2000 / 10 == pytest.approx(sessions_a_week, abs=0.08)
    assert kwh.mean() == pytest.approx(session_kwh, abs=0.12)
    assert kwh.sum() / 2000 / 70 == pytest.approx(daily_kwh, abs=0.08)


@pytest.mark.parametrize(
    ("block", "figures"),
    [
        ({}, (7.7, 0.85)),
        ({"session_kwh": None, "sessions_per_day": None}, (7.7, 0.85)),
        ({"habits": "three_a_week"}, (14, 3 / 7)),
        ({"habits": "three_a_week", "session_kwh": 7.7}, (7.7, 3 / 7)),
        ({"habits": "three_a_week", "sessions_per_day": 0.0}, (14, 0)),
    ],
)
def test_a_figure_that_is_given_wins_and_is_stored(block, figures, tmp_path):
    path = tmp_path / "own.yaml"
    path.write_text("start: 2025-01-13\ndays: 1\nfeeders: [ieee13]\n")
    scenario = cosim.load_scenario(path, {"customers.vehicles": block})
    assert scenario.customers.vehicles.habits_in_use() == figures
    assert recheck(scenario) == scenario
    path.write_text(scenario_yaml(scenario))
    assert cosim.load_scenario(path) == scenario


def test_a_stored_scenario_that_follows_its_habits_can_change_them_back(tmp_path):
    path = tmp_path / "stored.yaml"
    path.write_text(scenario_yaml(small(THREE_A_WEEK)))
    scenario = cosim.load_scenario(path, {"customers.vehicles.habits": "most_days"})
    assert scenario.customers.vehicles.habits_in_use() == (7.7, 0.85)


def test_a_stored_scenarios_figures_are_said_to_overrule_the_habits():
    scenario = cosim.load_scenario(STORED, SMALL | {"customers.vehicles.habits": "three_a_week"})
    (note,) = vehicle_notes(scenario)
    assert note.startswith("customers.vehicles.habits has no effect, as ")
    assert "`session_kwh: 7.7` and `sessions_per_day: 0.85`" in note


def test_a_copys_figures_are_said_to_overrule_the_habits():
    scenario = small({})
    vehicles = scenario.customers.vehicles.model_copy(update={"habits": "three_a_week"})
    customers = scenario.customers.model_copy(update={"vehicles": vehicles})
    (note,) = vehicle_notes(recheck(scenario.model_copy(update={"customers": customers})))
    assert note.startswith("customers.vehicles.habits has no effect, as ")


@pytest.mark.parametrize("name", FIGURES_2017)
def test_one_figure_left_from_2017_is_named(name):
    (note,) = vehicle_notes(small(THREE_A_WEEK | {name: FIGURES_2017[name]}))
    assert note.startswith(f"customers.vehicles.{name} is {FIGURES_2017[name]}, as under")
    assert vehicle_notes(small(THREE_A_WEEK | {name: 0.5})) == []


def test_with_a_record_of_sessions_the_habits_say_only_how_often(tmp_path):
    path = tmp_path / "cars.csv"
    path.write_text("start,end,kwh\n2025-01-14 18:00,2025-01-14 23:00,3\n")
    record = {"inputs.charging_sessions": str(path)}
    notes = vehicle_notes(small(THREE_A_WEEK | {"sessions_per_day": 0.85}, **record))
    assert notes[0].startswith("customers.vehicles.habits has no effect, as ")

    record |= {"feeders.0.households": 700, "aggregators.enabled": False}
    results = cosim.run(small(THREE_A_WEEK | {"share": 1.0}, **record), report=False)
    daily_kwh = results.table("households")["vehicles_kw"].sum() / 2 / 700
    assert daily_kwh == pytest.approx(3 * 3 / 7, rel=0.15)
    assert "habits has no effect" not in " ".join(results.summary["notes"])


def test_a_run_is_that_of_the_habits_figures_and_keeps_its_books(run, street, tmp_path):
    """Equal trades and loads show that forecasts and two-way vehicles follow the habits too."""
    changes = {"days": 3, "feeders": [{"source": street(metres=20), "represents": 1000}]}
    fleet = {"share": 1.0, "v2g_share": 0.5}
    chosen = run(customers__vehicles=fleet | THREE_A_WEEK, **changes)
    figures = {"session_kwh": 14.0, "sessions_per_day": 3 / 7}
    spelt_out = run(customers__vehicles=fleet | figures, **changes)
    for table in "households", "cash":
        assert_frame_equal(chosen.table(table), spelt_out.table(table), check_exact=True)

    homes = chosen.table("households")
    assert homes["v2g_kw"].min() < 0
    assert homes["net_kw"].to_numpy() == pytest.approx(chosen.table("feeder")["load_kw"], abs=0.1)
    assert chosen.table("cash").sum(axis=1).abs().max() < 1e-4
    assert chosen.summary["feeders"]["street"]["unmet_charge_kwh"] == pytest.approx(0, abs=1e-6)
