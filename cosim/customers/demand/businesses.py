"""Small businesses: shops, offices and workshops, as one load that follows the working day."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_HOURS, Clock
from .appliances import APPLIANCES

# Local hours, and at each how far the average business is from closed to fully at work.
_HOURS = (0, 5.5, 7.5, 9.5, 12, 15.5, 17.5, 19.5, 22.5, 24)
_OPEN = (0, 0, 0.25, 0.95, 1, 0.9, 0.55, 0.22, 0.05, 0)
_WEEKEND_OPEN = 0.35
# Demand when closed, and what being at work adds, in proportion to each other.
_CLOSED = {"cold": 0.16, "electronics": 0.2, "lighting": 0.06, "motors": 0.05, "elements": 0.03}
_WORKING = {"cold": 0.03, "electronics": 0.3, "lighting": 0.36, "motors": 0.17, "elements": 0.14}
_CLOSED_KW = np.array([_CLOSED.get(name, 0.0) for name in APPLIANCES])
_WORKING_KW = np.array([_WORKING.get(name, 0.0) for name in APPLIANCES])
# Demand is this share above its mean on the coldest day of the year.
_WINTER_EXCESS = 0.14
_COLDEST_DAY = 20  # of the year
_MEAN_OPEN = np.trapezoid(_OPEN, _HOURS) / 24 * (5 + 2 * _WEEKEND_OPEN) / 7
_HOURS_PER_YEAR = 8766
_YEAR_KWH = (_CLOSED_KW.sum() + _MEAN_OPEN * _WORKING_KW.sum()) * _HOURS_PER_YEAR
# The relative standard deviation of one business's demand in a half-hour.
_SPREAD = 0.3


def mean_kw(clock: Clock, periods: range, annual_kwh: float) -> Floats:
    """The average business's demand at nominal voltage, by period and appliance."""
    at_work = np.interp((clock.slot[periods] + 0.5) * PERIOD_HOURS, _HOURS, _OPEN)
    at_work *= np.where(clock.weekend[periods], _WEEKEND_OPEN, 1)
    winter = np.cos(2 * np.pi * (clock.day_of_year[periods] - _COLDEST_DAY) / 365.25)
    scale = (1 + _WINTER_EXCESS * winter) * annual_kwh / _YEAR_KWH
    kw: Floats = (_CLOSED_KW + at_work[:, None] * _WORKING_KW) * scale[:, None]
    return kw


def sample_kw(mean: Floats, business_counts: Ints, rng: np.random.Generator) -> Floats:
    """Sample the demand as [period, connection, appliance], around one business's `mean` in kW.

    `business_counts` is by connection, and each business varies independently.
    """
    factor = rng.gamma(business_counts / _SPREAD**2, _SPREAD**2, (len(mean), len(business_counts)))
    return mean[:, None, :] * factor[:, :, None]
