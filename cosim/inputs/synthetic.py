"""Synthetic weather and demand for Great Britain.

Each series has a slow part that forecasters know days ahead and a fast part that nobody does.
"""

import math
from importlib.resources import files
from itertools import accumulate

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.randomness import stream
from .forecast import Series

LATITUDE_DEG, LONGITUDE_DEG = 52.0, -1.5
# NESO's figures for 2024.
EMBEDDED_WIND_CAPACITY_MW = 6600.0
EMBEDDED_SOLAR_CAPACITY_MW = 17800.0
# The days of the year that the demand table's four columns describe.
_SEASON_DAYS = (15, 106, 197, 289)


def wind_load_factor(clock: Clock, seed: int) -> Series:
    known = _wind_logit(clock) + 0.95 * _smooth_noise(clock, seed, "wind/slow", 27)
    surprise = 0.25 * _smooth_noise(clock, seed, "wind/fast", 12)
    return Series(_logistic(known + surprise), _logistic(known), persistence=0.98)


def usual_wind_load_factor(clock: Clock) -> Floats:
    """The mean for the time of year."""
    # The probit approximation to the mean of a logistic of a normal variable of unit variance.
    return _logistic(_wind_logit(clock) / math.sqrt(1 + math.pi / 8))


def solar_load_factor(clock: Clock, seed: int) -> Series:
    known = 0.9 * _smooth_noise(clock, seed, "cloud/slow", 20)
    surprise = 0.3 * _smooth_noise(clock, seed, "cloud/fast", 6)
    clear_sky = _clear_sky(clock)
    outturn, outlook = (
        clear_sky * _logistic(known + surprise + 0.4),
        clear_sky * _logistic(known + 0.4),
    )
    return Series(outturn, outlook, persistence=0.93, scale=clear_sky)


def usual_solar_load_factor(clock: Clock) -> Floats:
    return 0.585 * _clear_sky(clock)


def temperature_c(clock: Clock, seed: int) -> Floats:
    daily = -2.5 * np.cos(2 * np.pi * (clock.utc_hours() - 3) / 24)
    return 10.5 - 6 * _winter(clock, coldest_day=25) + daily - 2.8 * _cold_spell(clock, seed)


def gross_demand_mw(clock: Clock, seed: int) -> Series:
    """Demand before embedded wind and solar are taken off."""
    usual = usual_gross_demand_mw(clock)
    outlook = usual * (1 + 0.045 * _cold_spell(clock, seed))
    surprise = 0.015 * _noise(stream(seed, "demand"), clock.size, 0.96)
    return Series(outlook + usual * surprise, outlook, persistence=0.96, scale=usual)


def usual_gross_demand_mw(clock: Clock) -> Floats:
    """A least-squares fit to NESO's 2024 figures, by half-hour, season and kind of day."""
    lines = files(__package__).joinpath("gross_demand_shape.csv").read_text("utf-8").splitlines()
    shape_gw = np.loadtxt(lines, delimiter=",", skiprows=1, usecols=range(1, 9)).reshape(48, 2, 4)
    by_season = shape_gw[clock.slot, clock.weekend.astype(int)]
    weights = [np.interp(clock.day_of_year, _SEASON_DAYS, one, period=365) for one in np.eye(4)]
    demand_mw: Floats = 1000 * (by_season * np.column_stack(weights)).sum(axis=1)
    return demand_mw


def sun_height(clock: Clock) -> Floats:
    """The sine of the sun's elevation over central England."""
    latitude = math.radians(LATITUDE_DEG)
    declination = math.radians(-23.44) * _winter(clock, coldest_day=-10)
    hour_angle = np.radians(15 * (clock.utc_hours() - 12) + LONGITUDE_DEG)
    height: Floats = math.sin(latitude) * np.sin(declination)
    return height + math.cos(latitude) * np.cos(declination) * np.cos(hour_angle)


def _clear_sky(clock: Clock) -> Floats:
    return 0.82 * np.maximum(sun_height(clock), 0) ** 1.2


def _wind_logit(clock: Clock) -> Floats:
    return -1.05 + 0.44 * _winter(clock, coldest_day=15)


def _winter(clock: Clock, coldest_day: int) -> Floats:
    return np.cos(2 * np.pi * (clock.day_of_year - coldest_day) / 365.25)


def _cold_spell(clock: Clock, seed: int) -> Floats:
    return _smooth_noise(clock, seed, "temperature", 60)


def _logistic(x: Floats) -> Floats:
    share: Floats = 1 / (1 + np.exp(-x))
    return share


def _noise(rng: np.random.Generator, size: int, memory: float) -> Floats:
    """A stationary first-order autoregression of unit variance."""
    shocks = rng.standard_normal(size)
    shocks[1:] *= math.sqrt(1 - memory**2)
    return _remember(shocks, memory)


def _smooth_noise(clock: Clock, seed: int, name: str, time_constant_periods: float) -> Floats:
    """Unit-variance noise filtered twice, because weather over a country turns gradually."""
    memory = math.exp(-1 / time_constant_periods)
    warm_up = int(6 * time_constant_periods)
    rough = _noise(stream(seed, name), warm_up + clock.size, memory)
    return _remember(rough, memory)[warm_up:] * (1 - memory**2) / math.sqrt(1 + memory**2)


def _remember(shocks: Floats, memory: float) -> Floats:
    return np.array(list(accumulate(shocks.tolist(), lambda last, new: memory * last + new)))
