"""The prices that aggregators expect at each size of imbalance."""

import pytest

from cosim.capacity.contracts import (
    DOWN,
    UP,
)
from cosim.capacity.trading.price_forecast import PriceForecast


def test_the_forecast_learns_prices_at_a_like_imbalance():
    forecast = PriceForecast()
    assert forecast.sample(UP, 0).mean() == pytest.approx(200, rel=0.01)
    for mw in range(1, 251):
        forecast.observe(mw, 10.0 * mw)
    forecast.refresh()
    assert (forecast.band(UP), forecast.band(DOWN)) == (4, 0)
    assert forecast.sample(UP, 4).tolist() == list(range(2010, 2501, 10))
    assert forecast.sample(DOWN, 0).mean() == pytest.approx(200, rel=0.01)
