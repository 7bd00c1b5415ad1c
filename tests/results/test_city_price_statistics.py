"""The statistics of flexibility prices, and their Hurst exponent."""

import numpy as np
import pytest
from pytest import approx

from cosim.results.summary.city.prices import hurst, price_statistics, weekly_hurst


@pytest.mark.parametrize("true", [0.3, 0.5, 0.7])
def test_hurst_recovers_that_of_fractional_gaussian_noise(true):
    # Davies and Harte's exact method.
    lag = np.abs(np.arange(-2688, 2688.0))
    covariance = ((lag + 1) ** (2 * true) + abs(lag - 1) ** (2 * true)) / 2 - lag ** (2 * true)
    spectrum = np.sqrt(np.fft.fft(np.fft.ifftshift(covariance)).real)
    noise = np.random.default_rng(2).normal(size=(20, len(lag)))
    series = np.fft.ifft(spectrum * np.fft.fft(noise)).real[:, :2688]
    assert np.mean([hurst(each) for each in series]) == approx(true, abs=0.02 + abs(true - 0.5) / 4)


def test_price_statistics_separate_shortages_and_skip_periods_without_a_price():
    price = np.array([100, 200, np.nan, 300, 6000])
    found = price_statistics(price, price == 6000, weekly_hurst(price))
    assert found["mean_price"] == 1650 and found["mean_price_without_shortages"] == 200
    assert found["shortage_periods_pct"] == 25
    assert found["shortage_share_of_mean_pct"] == approx(100 * 6000 / 6600)
    assert found["hurst"] is None and np.isnan(weekly_hurst(np.full(700, 6000.0))).all()
    assert (
        price_statistics(np.full(3, np.nan), np.zeros(3, bool), np.zeros(0))["mean_price"] is None
    )
