"""Day-ahead prices as ENTSO-E and Nord Pool serve them."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from made_up_series import (
    CLOCKS,
    SPRING_CHANGE,
    WINTER,
    day_ahead,
    hourly_figures,
    hours_in,
    instants,
    iso,
    write_json,
    write_lines,
)

from cosim import InputError

BRUSSELS = ZoneInfo("Europe/Brussels")
OLD_HEADER = '"MTU (CET/CEST)","Day-ahead Price [GBP/MWh]","Currency","BZN|GB"'
NEW_HEADER = (
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (GBP/MWh)",'
    '"Intraday Period (CET/CEST)","Intraday Price (GBP/MWh)"'
)


def old_rows(clock):
    """Each ends an hour later on the clock's face, whatever the clock then does."""
    rows = []
    for when in instants(clock):
        start = when.astimezone(BRUSSELS)
        unit = f"{start:%d.%m.%Y %H:%M} - {start + timedelta(hours=1):%d.%m.%Y %H:%M}"
        rows.append(f'"{unit}","{hours_in(clock, when)}","GBP"')
    return rows


def new_row(when, minutes, price, area="BZN|GB", sequence="Without Sequence"):
    def written(instant):
        local = instant.astimezone(BRUSSELS)
        near = {(instant + timedelta(hours=h)).astimezone(BRUSSELS).dst() for h in (-1, 1)}
        return f"{local:%d/%m/%Y %H:%M:%S}" + (f" ({local:%Z})" if len(near) > 1 else "")

    unit = f"{written(when)} - {written(when + timedelta(minutes=minutes))}"
    return f'"{unit}","{area}","{sequence}","{price}","",""'


def quarter_means(clock):
    return [period / 2 + 0.125 for period in clock.recorded]


@pytest.mark.parametrize("clock", CLOCKS)
def test_entsoes_older_layout(tmp_path, clock):
    path = write_lines(tmp_path, OLD_HEADER, *old_rows(clock))
    prices, notes = day_ahead(path, clock)
    assert prices == hourly_figures(clock)
    assert "CET/CEST" in notes
    assert "passed over" not in notes


def test_entsoes_blank_row_for_the_hour_that_is_skipped(tmp_path):
    rows = old_rows(SPRING_CHANGE)
    rows.insert(25, '"30.03.2025 02:00 - 30.03.2025 03:00","",""')
    path = write_lines(tmp_path, OLD_HEADER, *rows)
    assert day_ahead(path, SPRING_CHANGE)[0] == hourly_figures(SPRING_CHANGE)


@pytest.mark.parametrize("mark", ["n/e", "N/A", "-"])
def test_a_price_that_is_not_published_is_a_gap(tmp_path, mark):
    rows = old_rows(WINTER)
    rows[60] = rows[60].replace('"60.0"', f'"{mark}"')
    path = write_lines(tmp_path, OLD_HEADER, *rows)
    assert day_ahead(path, WINTER)[0] == hourly_figures(WINTER)
    rows[30] = rows[30].replace('"30.0"', f'"{mark}"')
    with pytest.raises(
        InputError, match="2 of the run's 48 periods, first for 2025-02-18 period 13"
    ):
        day_ahead(write_lines(tmp_path, OLD_HEADER, *rows), WINTER)


def test_of_prices_in_two_currencies_the_pounds_are_read(tmp_path):
    header = "MTU (UTC),Day-ahead Price [EUR/MWh],Day-ahead Price [GBP/MWh]"
    rows = [f"{when:%d.%m.%Y %H:%M},999,{hours_in(WINTER, when)}" for when in instants(WINTER)]
    assert day_ahead(write_lines(tmp_path, header, *rows), WINTER)[0] == hourly_figures(WINTER)


@pytest.mark.parametrize("clock", CLOCKS)
def test_entsoes_quarter_hours_are_averaged(tmp_path, clock):
    rows = [new_row(when, 15, hours_in(clock, when)) for when in instants(clock, 15)]
    prices, notes = day_ahead(write_lines(tmp_path, NEW_HEADER, *rows), clock)
    assert prices == quarter_means(clock)
    assert "every 15 minutes" in notes


def test_hours_may_give_way_to_quarter_hours_but_no_quarter_may_be_missing(tmp_path):
    rows = [new_row(when, 60, 7) for when in instants(WINTER)[:36]]
    rows += [new_row(when, 15, 9) for when in instants(WINTER, 15)[4 * 36 :]]
    assert day_ahead(write_lines(tmp_path, NEW_HEADER, *rows), WINTER)[0] == [7] * 24 + [9] * 24
    del rows[37]
    with pytest.raises(
        InputError, match="1 of the run's 48 periods, first for 2025-02-18 period 25"
    ):
        day_ahead(write_lines(tmp_path, NEW_HEADER, *rows), WINTER)


def test_britains_rows_are_picked_from_several_areas_but_two_auctions_are_refused(tmp_path):
    hours = instants(WINTER)
    rows = [new_row(when, 60, 99, area="BZN|FR") for when in hours]
    rows += [new_row(when, 60, 7) for when in hours]
    assert day_ahead(write_lines(tmp_path, NEW_HEADER, *rows), WINTER)[0] == [7] * 48
    rows += [new_row(when, 60, 8, sequence="Sequence 2") for when in hours]
    with pytest.raises(InputError, match="also differ in 'Sequence'"):
        day_ahead(write_lines(tmp_path, NEW_HEADER, *rows), WINTER)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("minutes", [60, 30, 15])
def test_nord_pools_csv(tmp_path, clock, minutes):
    rows = []
    for when in instants(clock, minutes):
        ends = (each.astimezone(BRUSSELS) for each in (when, when + timedelta(minutes=minutes)))
        rows.append(
            ";".join([*(f"{end:%d.%m.%Y %H:%M:%S}" for end in ends), f"{hours_in(clock, when)}"])
        )
    path = write_lines(tmp_path, "Delivery Start (CET);Delivery End (CET);UK Price (GBP)", *rows)
    expected = {
        60: hourly_figures(clock),
        30: [period / 2 for period in clock.recorded],
        15: quarter_means(clock),
    }
    assert day_ahead(path, clock)[0] == expected[minutes]


def test_nord_pools_json(tmp_path):
    entries = [
        {
            "deliveryStart": iso(when),
            "deliveryEnd": iso(when + timedelta(hours=1)),
            "entryPerArea": {"UK": hours_in(WINTER, when)},
        }
        for when in instants(WINTER)
    ]
    response = {
        "deliveryDateCET": "2025-02-18",
        "deliveryAreas": ["UK"],
        "multiAreaEntries": entries,
        "currency": "GBP",
        "areaAverages": [{"areaCode": "UK", "price": 50}],
    }
    assert day_ahead(write_json(tmp_path, response), WINTER)[0] == hourly_figures(WINTER)
    with pytest.raises(InputError, match="in EUR"):
        day_ahead(write_json(tmp_path, response | {"currency": "EUR"}), WINTER)
