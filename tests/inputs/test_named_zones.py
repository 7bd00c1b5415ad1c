"""A zone that a file names anywhere is converted from, or the file is refused."""

from datetime import UTC, date, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from made_up_series import (
    CLOCKS,
    SUMMER,
    WINTER,
    day_ahead,
    hourly_figures,
    hours_in,
    instants,
    write_lines,
)

from cosim import InputError
from cosim.core.clock import LONDON, Clock
from cosim.inputs.homes.charging import read_charging
from cosim.inputs.markets.prices import read_day_ahead_prices

PARIS = ZoneInfo("Europe/Paris")
ATHENS = ZoneInfo("Europe/Athens")
NEW_YORK = ZoneInfo("America/New_York")


def ahead(hours):
    return timezone(timedelta(hours=hours))


def rows(clock, zone, form="%Y-%m-%d %H:%M"):
    return [f"{when.astimezone(zone):{form}};{hours_in(clock, when):g}" for when in instants(clock)]


@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        ("Start Time (CET)", PARIS),
        ("Time [CET/CEST]", PARIS),
        ("timestamp_cet", PARIS),
        ("StartCEST", PARIS),
        ("Time (Central European Time)", PARIS),
        ("Time (Berlin)", PARIS),
        ("Time (German time)", PARIS),
        ("Time (local time in the Netherlands)", PARIS),
        ("Time (local, CET)", PARIS),
        ("Time (CET (UTC+1) / CEST (UTC+2))", PARIS),
        ("Time (EET)", ATHENS),
        ("Time (Europe/Athens)", ATHENS),
        ("Time (America/New_York)", NEW_YORK),
        ("Time (UTC+1)", ahead(1)),
        ("Time (GMT+02:00)", ahead(2)),
        ("Time (UTC\u22123:30)", ahead(-3.5)),
        ("Time (+01:00)", ahead(1)),
        ("Time (Etc/GMT-1)", ahead(1)),
        ("Time (GMT/BST)", LONDON),
        ("Time (UK time)", LONDON),
        ("Time (WET/WEST)", LONDON),
        ("local_time", LONDON),
        ("startTimeUtc", UTC),
        ("Time (GMT)", UTC),
    ],
)
def test_a_zone_in_the_heading_is_converted_from_all_year(tmp_path, heading, zone):
    for clock in CLOCKS:
        path = write_lines(tmp_path, f"{heading};Price", *rows(clock, zone))
        assert day_ahead(path, clock, time_zone="UTC")[0] == hourly_figures(clock)


@pytest.mark.parametrize(
    ("title", "zone"),
    [
        ("All times are CET", PARIS),
        ("Auction prices (CET/CEST)", PARIS),
        ("From 2025-01-01 00:00 CET", PARIS),
        ("Time zone;Europe/Paris", PARIS),
        ("# timezone: +02:00", ahead(2)),
        ("Prices in Athens time", ATHENS),
        ("Times are local", LONDON),
        ("Time: CET", PARIS),
        ("Hours are in French local time", PARIS),
        ("# Units: time in UTC, local_time in Europe/Paris", UTC),
        ("SOUTH WEST, UTC", UTC),
        ("site;utc_offset_seconds;timezone\n7;3600;Europe/London", ahead(1)),
    ],
)
def test_a_zone_above_the_header_is_converted_from_and_noted(tmp_path, title, zone):
    for clock in CLOCKS:
        path = write_lines(tmp_path, title, "Time;Price", *rows(clock, zone))
        prices, notes = day_ahead(path, clock, time_zone="Europe/London")
        assert prices == hourly_figures(clock)
        assert "has its times read in" in notes


def test_a_zone_below_the_table_counts_too(tmp_path):
    path = write_lines(tmp_path, "Time;Price", *rows(WINTER, PARIS), "", "Times are in CET.")
    assert day_ahead(path, WINTER)[0] == hourly_figures(WINTER)


def test_a_local_time_is_local_to_the_zone_that_the_file_gives_it(tmp_path):
    title = "# Units: time in UTC, local_time in Europe/Paris"
    path = write_lines(tmp_path, title, "local_time;Price", *rows(SUMMER, PARIS))
    assert day_ahead(path, SUMMER)[0] == hourly_figures(SUMMER)


@pytest.mark.parametrize(
    "title",
    [
        "Exported 2025-08-01 09:14 CEST",
        "2025-08-01 09:14:02 UTC",
        "Wet days, South West",
        "Paris time series",
        "Source: https://example.org/europe/united-kingdom/prices",
    ],
)
def test_a_title_that_is_not_about_the_rows_times_changes_nothing(tmp_path, title):
    path = write_lines(tmp_path, title, "Time;Price", *rows(SUMMER, ahead(1)))
    assert day_ahead(path, SUMMER, time_zone="Europe/London")[0] == hourly_figures(SUMMER)
    with pytest.raises(InputError, match="could be UTC or local"):
        day_ahead(path, SUMMER)


@pytest.mark.parametrize(
    ("header", "zone", "form"),
    [
        ("Time", PARIS, "%d.%m.%Y %H:%M %Z"),
        ("Time", ATHENS, "%Y-%m-%d %H:%M:%S (%Z)"),
        ("Time", PARIS, "%Y-%m-%d %H:%M Europe/Paris"),
        ("Time", PARIS, "%Y-%m-%dT%H:%M%z[Europe/Paris]"),
        ("Time", ahead(1), "%Y-%m-%d %H:%M UTC+1"),
        ("Time", ahead(-5), "%Y-%m-%dT%H:%M-05:00"),
        ("Time (UTC)", PARIS, "%Y-%m-%d %H:%M%z"),
        ("Time;Time zone", PARIS, "%Y-%m-%d %H:%M;%Z"),
        ("Time;tz", PARIS, "%Y-%m-%d %H:%M;Europe/Paris"),
        ("Time;Zone", PARIS, "%Y-%m-%d %H:%M;CET/CEST"),
        ("Time;utc_offset", PARIS, "%Y-%m-%d %H:%M;%z"),
        ("Time;utc_offset_seconds", ahead(2), "%Y-%m-%d %H:%M;7200"),
        ("Date (CET);Time", PARIS, "%Y-%m-%d;%H:%M"),
    ],
)
def test_a_zone_on_each_row_is_converted_from_all_year(tmp_path, header, zone, form):
    for clock in CLOCKS:
        path = write_lines(tmp_path, f"{header};Price", *rows(clock, zone, form))
        assert day_ahead(path, clock)[0] == hourly_figures(clock)


@pytest.mark.parametrize(
    ("top", "form"),
    [
        ("UK time series, SOUTH WEST\nTime", "%Y-%m-%d %H:%M"),
        ("Time;Zone", "%Y-%m-%d %H:%M;London"),
    ],
)
def test_a_region_is_not_taken_for_a_zone(tmp_path, top, form):
    path = write_lines(tmp_path, f"{top};Price", *rows(SUMMER, UTC, form))
    assert day_ahead(path, SUMMER, time_zone="UTC")[0] == hourly_figures(SUMMER)


def test_a_range_of_hours_is_not_taken_for_an_offset(tmp_path):
    lines = [
        f"{when:%Y-%m-%d;%H:%M}-{when.hour + 1:02}:00;{hours_in(WINTER, when):g}"
        for when in instants(WINTER)
    ]
    path = write_lines(tmp_path, "Date;Time;Price", *lines)
    assert day_ahead(path, WINTER)[0] == hourly_figures(WINTER)


@pytest.mark.parametrize(
    ("top", "form", "cause"),
    [
        ("Time (EST)", "%Y-%m-%d %H:%M", "in 'EST', which is not a zone"),
        ("Time (Europe/Atlantis)", "%Y-%m-%d %H:%M", "in 'Europe/Atlantis'"),
        ("Time (ET)", "%Y-%m-%d %H:%M", "in 'ET', which is not a zone"),
        ("Time (WAT)", "%Y-%m-%d %H:%M", "in 'WAT', which is not a zone"),
        ("Time (UTC+25)", "%Y-%m-%d %H:%M", "not a zone"),
        ("Times in Pacific Time\nTime", "%Y-%m-%d %H:%M", "in 'Pacific Time'"),
        ("Time zone: Narnia\nTime", "%Y-%m-%d %H:%M", "in 'Narnia'"),
        ("Time;Time zone", "%Y-%m-%d %H:%M;Narnia", "in 'Narnia'"),
        ("Times in CET\nTimes in EET\nTime", "%Y-%m-%d %H:%M", "names both"),
        ("Time", "%Y-%m-%d %H:%M IST", "Write a zone as an offset"),
        ("Time", "%Y-%m-%d %H:%M CET", "names winter time, on a date in summer"),
        ("Time (UTC, period ending)", "%Y-%m-%d %H:%M", "the ends of their periods"),
        ("Date (CET);Period", "%Y-%m-%d;1", "periods count from midnight in Britain"),
    ],
)
def test_a_zone_in_doubt_is_refused(tmp_path, top, form, cause):
    path = write_lines(tmp_path, f"{top};Price", *rows(SUMMER, UTC, form))
    with pytest.raises(InputError, match=cause):
        day_ahead(path, SUMMER, time_zone="UTC")


def test_other_words_in_a_heading_of_times_are_noted(tmp_path):
    path = write_lines(tmp_path, "Time (market);Price", *rows(WINTER, UTC))
    assert "'(market)' is not read as a time zone" in day_ahead(path, WINTER)[1]


def test_charging_sessions_take_their_zone_too(tmp_path):
    path = write_lines(tmp_path, "start (CET),end (CET),kwh", "2025-02-18 19:00,2025-02-19 07:00,9")
    assert read_charging(path, []).slot.tolist() == [36]


@pytest.mark.parametrize(
    "title", ["EUR/GBP rate 0.85 applied", "Traders, EST 1990", "Europe/UK study"]
)
def test_a_title_that_only_looks_like_a_zone_or_a_currency_is_passed_over(tmp_path, title):
    clock = Clock(date(2025, 1, 14), 1)
    rows = [f"2025-01-{day} {hour:02}:00,{hour}" for day in (13, 14, 15) for hour in range(24)]
    (path := tmp_path / "prices.csv").write_text("\n".join([title, "Start Time,Price", *rows]))
    prices = read_day_ahead_prices(path, clock).prices
    assert prices[clock.recorded][::2].tolist() == list(range(24))
