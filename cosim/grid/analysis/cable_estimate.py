"""Estimating a low-voltage cable's rating from its resistance.

A cable is rated by the heat, I²R, that it can shed. That heat grows only slowly with the cable's
size, so the rating is nearly proportional to 1/√R, in copper and in aluminium alike. The estimate
is the power law that best fits the ratings of 230 V cables in SP Energy Networks' D-Suite models
(doi 10.25405/data.ncl.27175317), at the resistances that IEC 60228 gives their sizes at 20 °C.
"""

from statistics import linear_regression
from typing import NamedTuple

import numpy as np

from ..opendss.context import Dss


class _Cable(NamedTuple):
    """A cable whose rating is published."""

    ohm_per_km: float
    rating_a: float


_PUBLISHED_CABLES = (
    _Cable(4.61, 53),  # copper, 4 mm²
    _Cable(1.15, 116),  # copper, 16 mm²
    _Cable(0.727, 137),  # copper, 25 mm²
    _Cable(0.193, 287),  # copper, 95 mm²
    _Cable(0.0601, 548),  # copper, 300 mm²
    _Cable(1.20, 103),  # aluminium, 25 mm²
    _Cable(0.320, 225),  # aluminium, 95 mm²
    _Cable(0.164, 330),  # aluminium, 185 mm²
)
_LOG_FIT = linear_regression(
    np.log([cable.ohm_per_km for cable in _PUBLISHED_CABLES]).tolist(),
    np.log([cable.rating_a for cable in _PUBLISHED_CABLES]).tolist(),
)
# The law is used a little beyond those cables, for copper of 630 mm² down to 2.5 mm².
MIN_OHM_PER_KM = 0.028
MAX_OHM_PER_KM = 7.5

_PHASE_CONDUCTORS = 3  # Any further conductors of a line are neutrals and earths.
# By OpenDSS's number for each unit of length: mi, kft, km, m, ft, in, cm and mm. 0 is no unit.
_KM_PER_UNIT = {1: 1.609344, 2: 0.3048, 3: 1, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}


def estimated_rating_a(ohm_per_km: float) -> int:
    """The rating, to the nearest ampere, of a cable whose conductors each have this resistance."""
    return round(float(np.exp(_LOG_FIT.intercept) * ohm_per_km**_LOG_FIT.slope))


def is_extrapolated(ohm_per_km: float) -> bool:
    """Whether a cable is larger or smaller than any that the estimate was fitted to."""
    published = [cable.ohm_per_km for cable in _PUBLISHED_CABLES]
    return not min(published) <= ohm_per_km <= max(published)


def conductor_ohm_per_km(dss: Dss) -> float | None:
    """The resistance of one phase of the line selected in `dss.Lines`, or None if it has no unit.

    Every entry of a line's resistance matrix includes the return path. So a conductor's own
    resistance is the diagonal less the mutual terms, which is the positive-sequence resistance.
    """
    unit = int(dss.Lines.Units())
    code = dss.Lines.LineCode()
    matrix = np.array(dss.Lines.RMatrix())
    if not unit and code:  # The line's length is then in its code's unit.
        dss.LineCodes.Name(code)
        unit = int(dss.LineCodes.Units())
    if unit not in _KM_PER_UNIT:
        return None
    conductor_count = round(len(matrix) ** 0.5)
    phases = matrix.reshape(conductor_count, -1)[:_PHASE_CONDUCTORS, :_PHASE_CONDUCTORS]
    mutual = phases[np.triu_indices_from(phases, k=1)]
    ohm_per_unit = phases.diagonal().mean() - (mutual.mean() if mutual.size else 0)
    # Rounding keeps a resistance that is exactly at the end of a range inside that range.
    return round(float(ohm_per_unit) / _KM_PER_UNIT[unit], 9)
