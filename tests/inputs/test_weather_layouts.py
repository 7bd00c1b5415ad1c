"""Weather as Open-Meteo, Renewables.ninja and PVGIS serve it, and files that give only part."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from made_up_series import SUMMER, WINTER, hours_in, instants, write_json, write_lines
from pytest import approx

from cosim import InputError
from cosim.core.clock import Clock
from cosim.inputs.homes.weather import read_weather
from cosim.inputs.national import synthetic_national

OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
PVGIS_LEGEND = (
    "",
    "T2m: 2-m air temperature (degree Celsius)",
    "WD10m: 10-m wind direction (0 = N, 90 = E) (degree)",
    "",
    "PVGIS (c) European Union, 2001-2025",
)


def read(path, clock):
    """The recorded periods' degrees C and W/m2, and the notes as one text."""
    notes = []
    weather = read_weather(path, clock, synthetic_national(clock, 1).weather, notes)
    watts = weather.solar_pu[clock.recorded] * 1000 / 0.85
    return weather.temperature_c[clock.recorded], watts, " ".join(notes)


def celsius(clock, when):
    """Both quantities rise steadily, so a figure that is laid at the wrong time is wrong."""
    return hours_in(clock, when) / 4


def watts(clock, when, minutes_later=0):
    return 10 + 5 * (hours_in(clock, when) + minutes_later / 60)


def assert_on_time(path, clock):
    middles = [clock.start_of(period) + timedelta(minutes=15) for period in clock.recorded]
    found_c, found_watts, _ = read(path, clock)
    assert found_c == approx([celsius(clock, when) for when in middles])
    assert found_watts == approx([watts(clock, when) for when in middles])


@pytest.mark.parametrize("clock", [WINTER, SUMMER])
@pytest.mark.parametrize(
    ("column", "step_minutes", "centre_minutes"),
    [
        ("shortwave_radiation", 60, -30),
        ("shortwave_radiation", 15, -7.5),
        ("shortwave_radiation_instant", 60, 0),
        ("global_tilted_irradiance", 60, -30),
    ],
)
def test_open_meteos_csv_has_one_offset_and_means_of_the_time_before(
    tmp_path, clock, column, step_minutes, centre_minutes
):
    rows = [
        f"{when + timedelta(hours=1):%Y-%m-%dT%H:%M},{celsius(clock, when)},"
        f"{watts(clock, when, centre_minutes)}"
        for when in instants(clock, step_minutes)
    ]
    top = OPEN_METEO, "53.4,-2.2,41.0,3600,Europe/London,GMT+1", ""
    current = "time,temperature_2m (°C)", "2025-08-01T10:15,21.5", ""
    daily = "", "time,temperature_2m_max (°C),a,b", "2025-06-17,30,1,2"
    header = f"time,temperature_2m (°C),{column} (W/m²)"
    assert_on_time(write_lines(tmp_path, *top, header, *rows), clock)
    assert_on_time(write_lines(tmp_path, *top, *current, header, *rows, *daily), clock)


@pytest.mark.parametrize("time_format", ["iso8601", "unixtime"])
def test_open_meteos_json(tmp_path, time_format):
    hours = instants(SUMMER)
    times = {
        "iso8601": [f"{when + timedelta(hours=2):%Y-%m-%dT%H:%M}" for when in hours],
        "unixtime": [int(when.timestamp()) for when in hours],
    }
    response = {
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Berlin",
        "hourly_units": {"time": time_format, "temperature_2m": "°C", "direct_radiation": "W/m²"},
        "hourly": {
            "time": times[time_format],
            "temperature_2m": [celsius(SUMMER, when) for when in hours],
            "direct_radiation": [watts(SUMMER, when, -30) - 2 for when in hours],
            "diffuse_radiation": [2] * len(hours),
        },
        "daily": {"time": ["2025-06-17"], "temperature_2m_max": [30]},
    }
    assert_on_time(write_json(tmp_path, response), SUMMER)
    response["hourly_units"]["temperature_2m"] = "°F"
    with pytest.raises(InputError, match="its figures are in °F"):
        read(write_json(tmp_path, response), SUMMER)


def test_one_day_of_means_of_the_hour_before_covers_that_day(tmp_path):
    rows = [f"2025-02-18T{hour:02}:00,100" for hour in range(24)]
    path = write_lines(tmp_path, "time,shortwave_radiation", *rows)
    assert read(path, WINTER)[1] == approx([100] * 48)


@pytest.mark.parametrize(
    ("units", "columns", "cells"),
    [
        ("swgdn in W/m²", "t2m,swgdn", lambda w: f"{w}"),
        ("temperature in °C", "temperature,irradiance_surface", lambda w: f"{w}"),
        (
            "irradiance_direct in kW/m², irradiance_diffuse in kW/m²",
            "temperature,irradiance_direct,irradiance_diffuse",
            lambda w: f"{w / 4000:.6f},{3 * w / 4000:.6f}",
        ),
    ],
)
def test_renewables_ninjas_csv_has_means_of_the_hour_after(tmp_path, units, columns, cells):
    rows = [
        f"{when:%Y-%m-%d %H:%M},{when.astimezone(ZoneInfo('Europe/London')):%Y-%m-%d %H:%M},"
        f"{celsius(SUMMER, when)},{cells(watts(SUMMER, when, 30))}"
        for when in instants(SUMMER)
    ]
    top = (
        "# Renewables.ninja Weather (Point API) - 53.4, -2.2 - Version: 1.3",
        f"# Units: time in UTC, local_time in Europe/London, {units}",
        '# {"units": {"time": "UTC", "local_time": "Europe/London"}, "params": {"header": true}}',
    )
    assert_on_time(write_lines(tmp_path, *top, f"time,local_time,{columns}", *rows), SUMMER)


def test_renewables_ninjas_json(tmp_path):
    data = {
        f"{when.timestamp():.0f}000": {
            "t2m": celsius(SUMMER, when),
            "swgdn": watts(SUMMER, when, 30),
        }
        for when in instants(SUMMER)
    }
    metadata = {"units": {"time": "UTC", "t2m": "°C", "swgdn": "W/m²"}}
    assert_on_time(write_json(tmp_path, {"data": data, "metadata": metadata}), SUMMER)


def test_pvgiss_hourly_series_is_in_utc_at_ten_past(tmp_path):
    times = [when + timedelta(minutes=10) for when in instants(SUMMER)]
    # 2019 stands in for the run's year.
    records = [
        {
            "time": f"2019{when:%m%d:%H%M}",
            "Gb(i)": watts(SUMMER, when) - 3,
            "Gd(i)": 2,
            "Gr(i)": 1,
            "T2m": celsius(SUMMER, when),
        }
        for when in times
    ]
    top = (
        "Latitude (decimal degrees):\t53.400",
        "Radiation database:\tPVGIS-SARAH3",
        "",
        "Slope: 35 deg. ",
    )
    rows = [",".join(map(str, record.values())) for record in records]
    assert_on_time(write_lines(tmp_path, *top, ",".join(records[0]), *rows, *PVGIS_LEGEND), SUMMER)
    assert_on_time(write_json(tmp_path, {"outputs": {"hourly": records}}), SUMMER)


@pytest.mark.parametrize("year", [2025, 2028])
def test_pvgiss_typical_year_joins_its_months_and_has_its_own_offset(tmp_path, year):
    source_years = {1: 2011, 2: 2008, 3: 2019}
    hours = [datetime(2001, 1, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(90 * 24)]
    rows = [
        f"{source_years[when.month]}{when:%m%d:%H%M},{when.month},{10 * when.hour + 5}"
        for when in hours
    ]
    top = "Irradiance Time Offset (h): 0.5", "month,year", "1,2011", "2,2008", "3,2019"
    path = write_lines(tmp_path, *top, "TIME(UTC),T2M,G(H)", *rows, *PVGIS_LEGEND)
    clock = Clock(date(year, 1, 31), 31)
    found_c, found_watts, notes = read(path, clock)
    assert found_c[24::48].tolist() == [day.month for day in clock.dates[1:32]]
    assert found_watts[24::48] == approx([122.5] * 31)
    assert "read as one year" in notes


def test_another_year_gives_the_same_date(tmp_path):
    rows = [f"2018-01-{day} {hour:02}:00,{day}" for day in (14, 15, 16) for hour in range(24)]
    path = write_lines(tmp_path, "time,temperature_c", *rows)
    for year in range(2019, 2027):
        assert read(path, Clock(date(year, 1, 15), 1))[0][24] == 15


def constant(tmp_path, header, cells):
    return write_lines(
        tmp_path, header, *(f"{when:%Y-%m-%d %H:%M},{cells}" for when in instants(WINTER))
    )


@pytest.mark.parametrize(
    "heading", ["Outside temperature (°C)", "Ambient Temp", "temp_air", "Dry bulb temperature [C]"]
)
def test_other_names_for_the_temperature(tmp_path, heading):
    path = constant(tmp_path, f"datetime,{heading},irradiance", "-7,0")
    assert set(read(path, WINTER)[0]) == {-7}


@pytest.mark.parametrize(
    ("header", "cells", "unit"),
    [
        ("time,temperature_f,irradiance", "41,0", "F"),
        ("time,temp_kelvin,irradiance", "278,0", "KELVIN"),
        ("Temperatures in Fahrenheit\ntime,temperature", "41", "Fahrenheit"),
        ("Temperatures in F\ntime,temperature", "41", "F"),
        ("Unit: kelvin\ntime,temperature", "278", "kelvin"),
        ("time,temperature,unit", "41,°F", "°F"),
        ("# t2m in K\ntime,t2m", "278", "K"),
        ("time,irradiance (J/cm2)", "41", "J/cm2"),
    ],
)
def test_weather_in_another_unit_is_refused(tmp_path, header, cells, unit):
    with pytest.raises(InputError, match=f"its figures are in {unit}. Convert them"):
        read(constant(tmp_path, header, cells), WINTER)


@pytest.mark.parametrize("station", ["Kelvinside", "Kelvin Hall"])
def test_a_place_is_not_taken_for_a_unit(tmp_path, station):
    path = constant(tmp_path, f"Station: {station}\ntime,temperature,irradiance", "-7,0")
    assert set(read(path, WINTER)[0]) == {-7}


@pytest.mark.parametrize(
    ("header", "lacking", "passed_over"),
    [
        ("time,Lufttemperatur,irradiance", "temperature", "Lufttemperatur"),
        ("time,temperature_c,sun_hours", "sunshine", "sun_hours"),
    ],
)
def test_a_partial_file_says_what_it_leaves_synthetic(tmp_path, header, lacking, passed_over):
    found_c, found_watts, notes = read(constant(tmp_path, header, "4,4"), WINTER)
    assert np.ptp(found_c if lacking == "temperature" else found_watts) > 0
    assert f"the {lacking} stays synthetic" in notes
    assert f"passed over: '{passed_over}'" in notes
