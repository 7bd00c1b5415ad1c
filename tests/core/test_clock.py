from datetime import UTC, date, datetime

import pytest

from cosim.core.clock import Clock, periods_in


@pytest.mark.parametrize(
    ("day", "periods"), [(date(2024, 3, 31), 46), (date(2024, 6, 1), 48), (date(2024, 10, 27), 50)]
)
def test_the_length_of_a_settlement_day(day, periods):
    assert periods_in(day) == periods


def test_a_summer_day_starts_at_2300_utc():
    clock = Clock(date(2024, 10, 26), 3)
    assert len(clock.recorded) == 146
    assert clock.start_of(clock.recorded[0]) == datetime(2024, 10, 25, 23, tzinfo=UTC)
    assert clock.start_of(clock.recorded[-1]) == datetime(2024, 10, 28, 23, 30, tzinfo=UTC)


def test_the_auction_closes_at_1530_local_time_on_the_day_before():
    clock = Clock(date(2024, 10, 26), 3)
    assert clock.start_of(clock.auction_period(2)) == datetime(2024, 10, 26, 14, 30, tzinfo=UTC)
    assert clock.start_of(clock.auction_period(3)) == datetime(2024, 10, 27, 15, 30, tzinfo=UTC)
