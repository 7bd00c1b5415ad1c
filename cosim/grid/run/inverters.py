"""Households' inverters following volt-var and volt-watt curves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, sum_by
from ...core.messages import CompositeLoads
from ...devices.settings import InverterSettings
from ...devices.volt_watt import discharge_limit_kw, extra_pv_kw

# How far the voltage that an inverter acts on may be from the voltage that results.
SETTLED_PU = 1e-5
_MAX_FLOWS = 60


class Response(NamedTuple):
    """What the inverters at each connection do."""

    export_kw: Floats
    kvar: Floats  # supplied to the feeder
    cap_pu: Floats | None = None  # a volt-watt curve's limit on each home, over its rating

    def has_powers_of(self, other: "Response") -> bool:
        same_kw = np.array_equal(self.export_kw, other.export_kw)
        return same_kw and np.array_equal(self.kvar, other.kvar)


class Curves:
    """The two curves of IEEE 1547-2018. Both give power as a share of an inverter's rating."""

    def __init__(self, settings: InverterSettings) -> None:
        self._var = np.array(settings.volt_var_curve).T if settings.volt_var else None
        self._watt = np.array(settings.volt_watt_curve).T if settings.volt_watt else None

    def respond(self, pu: Floats, loads: CompositeLoads, kvar_per_kw: Floats | None) -> Response:
        """`kvar_per_kw` is the operator's set-point, which a volt-var curve overrides."""
        export_kw = loads.export_kw
        cap_pu = None
        if self._watt is not None:
            cap_pu = np.interp(pu, *self._watt)
            export_kw = export_kw - _curtailed_kw(loads, cap_pu)
        if self._var is not None and loads.inverter_kw is not None:
            kvar = np.interp(pu, *self._var) * loads.inverter_kw
        elif kvar_per_kw is not None:
            kvar = kvar_per_kw * export_kw
        else:
            kvar = np.zeros(len(pu))
        return Response(export_kw, kvar, cap_pu)


def _curtailed_kw(loads: CompositeLoads, cap_pu: Floats) -> Floats:
    """By connection. Each home has its own cap, and cannot borrow a neighbour's rating."""
    size = len(cap_pu)
    pv_kw = loads.export_kw
    curtailed_kw = np.zeros(size)
    for devices in loads.discharges:
        wanted_kw = np.maximum(devices.kw, 0)
        pv_kw = pv_kw - sum_by(devices.connection, wanted_kw, size)
        cut_kw = np.maximum(wanted_kw - discharge_limit_kw(devices, cap_pu, loads.solar_pu), 0)
        cut_kw -= extra_pv_kw(devices, cap_pu, loads.solar_pu)
        curtailed_kw += sum_by(devices.connection, cut_kw, size)
    if loads.solar_pu > 0:
        curtailed_kw += pv_kw * np.maximum(1 - cap_pu / loads.solar_pu, 0)
    return np.maximum(curtailed_kw, 0)  # against rounding


def settle(flow: Callable[[Floats], Floats | None], pu: Floats) -> Floats | None:
    """The voltages that `flow` gives back when the inverters act on them, or None if none is found.

    A steep curve overshoots, so each move is damped by Aitken's estimate from the last two.
    """
    damping, last_miss = 1.0, None
    for _ in range(_MAX_FLOWS):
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
