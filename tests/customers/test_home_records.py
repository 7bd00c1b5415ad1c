"""Users' meter readings, charging records and weather in place of the synthetic ones."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from cosim.core.clock import Clock
from cosim.devices.vehicles.driving import Drivers, join
from cosim.devices.vehicles.settings import VehicleSettings
from cosim.errors import InputError
from cosim.inputs.homes.charging import read_charging
from cosim.inputs.homes.meters import MeterReadings
from cosim.inputs.homes.weather import read_weather
from cosim.inputs.national import synthetic_national
from cosim.inputs.values.conventions import Conventions, reading_with

WINTER = Clock(date(2025, 1, 13), 1)
IN_UTC = Conventions(None, "UTC", None)


def written(tmp_path, frame):
    frame.to_csv(path := tmp_path / "table.csv", index=False)
    return path


def readings(start, meters=30, days=3):
    times = pd.date_range(start, periods=48 * days, freq="30min")
    kwh = np.random.default_rng(1).uniform(0, 1, (meters, len(times))).round(3)
    meter = np.arange(meters).repeat(len(times))
    return pd.DataFrame({"meter": meter, "datetime": np.tile(times, meters), "kwh": kwh.ravel()})


def weather(path, clock=WINTER):
    return read_weather(path, clock, synthetic_national(clock, 1).weather, [])


def test_a_run_draws_what_the_files_say(run, street, tmp_path):
    frame = readings("2025-01-12")
    hours = pd.date_range("2025-01-12", periods=72, freq="h")
    sky = pd.DataFrame({"time": hours, "temperature_c": 0.0, "irradiance (W/m2)": 400})
    sky.to_csv(tmp_path / "sky.csv", index=False)
    (tmp_path / "cars.csv").write_text("start,end,kwh\n2025-01-14 18:00,2025-01-15 07:00,3\n")
    results = run(
        feeders=[{"source": street(metres=20)}],
        aggregators__enabled=False,
        customers__vehicles__sessions_per_day=1.0,
        customers__batteries__share=0,
        customers__heat_pumps__share=1.0,
        inputs__meter_readings=str(written(tmp_path, frame)),
        inputs__weather=str(tmp_path / "sky.csv"),
        inputs__charging_sessions=str(tmp_path / "cars.csv"),
    )
    homes, counts = results.table("households"), results.summary["feeders"]["street"]
    nominal_kw = results.table("loads").filter(regex=":[zip]_kw$").sum(axis=1)
    own_kw = (nominal_kw - homes["heat_pumps_kw"] - homes["vehicles_kw"]).to_numpy()
    assert own_kw == pytest.approx(2 * frame.groupby("datetime")["kwh"].sum()[48:96], abs=1e-3)
    assert homes["pv_kw"].to_numpy() == pytest.approx(counts["pv_systems"] * 3.6 * 0.85 * 0.4)
    assert homes["vehicles_kw"].tolist() == pytest.approx([0] * 36 + [9 * 6] + [0] * 11)
    assert homes["heat_pumps_kw"].sum() / 2 / 30 == pytest.approx(83.8 / 2.64, rel=0.15)


def test_another_years_readings_keep_the_weekday(tmp_path):
    frame = readings("2013-01-07", meters=1, days=21)
    found = MeterReadings(written(tmp_path, frame), WINTER)
    monday_kw = 2 * frame["kwh"].to_numpy().reshape(3, 7, 48)[:, 0]
    assert pytest.approx(monday_kw[[1, 2, 0]]) == found.kw(WINTER.recorded, np.arange(3)).T
    assert "same weekday" in found.notes[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.assign(kwh=-frame["kwh"]), "not what a home uses"),
        (lambda frame: frame.assign(kwh=frame["kwh"].cumsum()), "running total"),
        (lambda frame: frame.drop(columns="meter"), "another reading"),
        (lambda frame: frame.rename(columns={"kwh": "energy"}), "no unit"),
        (lambda frame: frame.rename(columns={"kwh": "energy (kW)"}), "in kW, not kWh"),
        (lambda frame: frame[::2], "half-hourly readings"),
        (lambda _: readings("2024-11-05"), "that season"),
        (lambda _: readings("2025-01-12 00:15"), "not on the hour"),
    ],
)
def test_bad_readings_are_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        MeterReadings(written(tmp_path, spoil(readings("2025-01-12", meters=2))), WINTER)


@pytest.mark.parametrize(
    ("columns", "start", "message"),
    [
        ({"temperature_c": 278.0}, "2025-01-12", "not between"),
        ({"temperature (F)": 40.0}, "2025-01-12", "Convert them"),
        ({"wind": 3.0}, "2025-01-12", "no weather"),
        ({"temperature_c": 3.0}, "2025-02-12", "nor for that date in another year"),
    ],
)
def test_bad_weather_is_refused(tmp_path, columns, start, message):
    frame = pd.DataFrame({"datetime": pd.date_range(start, periods=72, freq="h"), **columns})
    with pytest.raises(InputError, match=message):
        weather(written(tmp_path, frame))


def test_a_day_from_beyond_a_clock_change_keeps_its_local_hours(tmp_path):
    frame = readings("2025-03-17", meters=1, days=7)
    frame["kwh"] = (frame["datetime"].dt.hour == 18) * 1.0
    clock = Clock(date(2025, 4, 1), 1)
    kw = MeterReadings(written(tmp_path, frame), clock).kw(clock.recorded, np.arange(1))
    assert clock.slot[clock.recorded][kw[:, 0] > 0].tolist() == [36, 37]


def test_records_that_reach_nobody_are_named(run, street, tmp_path):
    (tmp_path / "cars.csv").write_text("start,end,kwh\n2025-01-14 18:00,2025-01-15 07:00,3\n")
    results = run(
        "retail-pricing",
        feeders=[{"source": street(metres=20)}],
        customers__tariff__critical_hours=[17, 20],
        inputs__meter_readings=str(written(tmp_path, readings("2025-01-12", meters=1))),
        inputs__charging_sessions=str(tmp_path / "cars.csv"),
    )
    idle = [note.split()[0] for note in results.summary["notes"] if "has no effect" in note]
    keys = "customers.tariff.critical_hours", "inputs.charging_sessions", "inputs.meter_readings"
    assert sorted(idle) == list(keys)


def test_a_real_meter_gives_its_own_days_energy(reference):
    path, clock = reference / "gb/households/dfMAC000985.csv", Clock(date(2013, 7, 2), 1)
    with reading_with(IN_UTC):
        kw = MeterReadings(path, clock).kw(clock.recorded, np.arange(1))
    kwh = pd.read_csv(path, index_col="datetime")["kwhh"]["2013-07-01 23:00":"2013-07-02 22:59"]
    assert kw[:, 0] / 2 == pytest.approx(kwh.to_numpy())


def test_real_weather_gives_the_cold_of_march_2018(reference):
    path, clock = reference / "gb/weather/weather_2018.csv", Clock(date(2025, 3, 1), 1)
    with reading_with(IN_UTC):
        temperature_c = weather(path, clock).temperature_c[clock.recorded]
    measured = pd.read_csv(path, index_col=0, parse_dates=True).loc["2018-03-01"]
    mean_c = measured.filter(like="temp").to_numpy().mean()
    assert temperature_c.mean() == pytest.approx(mean_c, abs=0.1)
    assert mean_c < 0


def test_sessions_drawn_from_the_2017_record_have_its_statistics(reference):
    with reading_with(Conventions(None, "Europe/London", None)):
        record = read_charging(reference / "gb/ev/electric-chargepoints-2017.csv", [])
    clock, rng = Clock(date(2024, 1, 1), 14), np.random.default_rng(1)
    drivers = Drivers(clock, VehicleSettings(), np.arange(500), 500, rng, record)
    sessions = join(*(drivers.next_day() for _ in range(14)))
    assert sessions.energy_kwh.mean() == pytest.approx(7.7, rel=0.05)
    assert np.median(sessions.departure - sessions.arrival) / 2 == pytest.approx(10.2, rel=0.1)
