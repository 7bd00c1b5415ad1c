"""Households' inverters following volt-var and volt-watt curves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..devices.settings import InverterSettings

# How far the voltage that an inverter acts on may be from the voltage that results.
SETTLED_PU = 1e-5
_MOST_FLOWS = 60


class Response(NamedTuple):
    """By connection: the share of the export that is let through, and the kvar supplied."""

    export_share: Floats
    kvar: Floats


class Curves:
    def __init__(self, settings: InverterSettings) -> None:
        self._var = np.array(settings.volt_var_curve).T if settings.volt_var else None
        self._watt = np.array(settings.volt_watt_curve).T if settings.volt_watt else None

    def respond(self, pu: Floats, export_kw: Floats, rated_kw: Floats, per_kw: Floats) -> Response:
        """`per_kw` is the operator's kvar for each kW, which a volt-var curve overrides."""
        share = np.ones(len(pu)) if self._watt is None else np.interp(pu, *self._watt)
        if self._var is None:
            return Response(share, per_kw * share * export_kw)
        return Response(share, np.interp(pu, *self._var) * rated_kw)


def settle(flow: Callable[[Floats], Floats | None], pu: Floats) -> Floats | None:
    """The voltages that `flow` gives back when the inverters act on them, or None if none is found.

    A steep curve overshoots, so each move is damped by Aitken's estimate from the last two.
    """
    damping, last_miss = 1.0, None
    for _ in range(_MOST_FLOWS):
        found = flow(pu)
        if found is None:
            return None
        miss = found - pu
        if np.abs(miss).max() < SETTLED_PU:
            return pu
        if last_miss is not None and (change := miss - last_miss).any():
            damping = min(max(-damping * float(last_miss @ change / (change @ change)), 0.02), 1)
        pu, last_miss = pu + damping * miss, miss
    return None
