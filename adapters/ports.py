"""One feeder's plain-float entities: from their inputs to its power flow, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from mosaik_api_v3.types import InputData, OutputData

from cosim.core.arrays import Floats
from cosim.core.messages import DeviceReading
from cosim.errors import InputError, Problem, RunError
from cosim.grid.run.outside import Outside

from .held import Held, Mean

_KW_PER_MW = 1000.0


class Ports:
    """`terminals` are the buses, loads and devices, in the order of `Outside.terminals`."""

    def __init__(self, outside: Outside) -> None:
        self.outside = outside
        self.parts = np.zeros((0, 6))
        self._models: dict[str, str] = {}
        self._held: dict[str, Held] = {}
        self._means: dict[str, Mean] = {}
        self._regulators: dict[str, str] = {}
        self._baseline_kw: dict[str, float] = {}

    def add(self, name: str, model: str, params: Mapping[str, Any]) -> None:
        needed = {"Regulator": "regulator", "Source": None}.get(model, "bus")
        if needed and params.get(needed) is None:
            raise InputError(Problem(f"{model} {name}", "", f"it has no `{needed}`", "Add one."))
        if model == "Regulator":
            regulator = self.outside.regulator(params["regulator"])
            if regulator in self._regulators.values():
                cause = f"regulator {regulator} already has an entity"
                raise InputError(Problem(f"{model} {name}", "", cause, "Use that one."))
            self._regulators[name] = regulator
        elif needed:
            self.outside.attach(name, params["bus"], params.get("phases"))
            self._means[name] = Mean(np.zeros(7))
        self._models[name], self._held[name] = model, Held(name)

    def receive(self, time: int, inputs: InputData) -> None:
        for name, held in self._held.items():
            if received := inputs.get(name):
                held.update(time, received)
                if name in self._means:
                    self._means[name].hold(time, _parts_mw(self._models[name], held) * _KW_PER_MW)

    def close_period(self, end: int) -> None:
        """Ask the feeder for the period's mean powers and its last taps."""
        means = np.array([mean.close(end) for mean in self._means.values()]).reshape(-1, 7)
        self.parts = means[:, :6]
        self._baseline_kw = dict(zip(self._means, means[:, 6].tolist(), strict=True))
        taps = {
            regulator: tap
            for name, regulator in self._regulators.items()
            if not math.isnan(tap := self._held[name].one("tap_set", math.nan))
        }
        self.outside.ask(self.parts, taps)

    def outputs(self, solved: bool | None) -> OutputData:
        """`solved` is None before the first power flow."""
        outside, outputs = self.outside, {}
        drawn_kw = outside.drawn_kw(True).tolist()
        for name, model in self._models.items():
            values: dict[str, float]
            if model == "Regulator":
                values = {"tap": float(outside.taps()[self._regulators[name]])}
            elif model == "Source":
                mva = outside.source_kva() / _KW_PER_MW if solved else 0j
                values = {"P[MW]": mva.real, "Q[MVar]": mva.imag}
            else:
                number = outside.terminals.index(name)
                pu = outside.voltage_pu(number)
                values = {"Vm[pu]": float(pu.mean())}
                if model == "Bus":
                    values |= {"Vm_min[pu]": float(pu.min()), "Vm_max[pu]": float(pu.max())}
                elif model == "Load":
                    values["P_served[MW]"] = drawn_kw[number] / _KW_PER_MW
            outputs[name] = dict.fromkeys(values, math.nan) if solved is False else values
        return outputs

    def devices(self) -> dict[str, DeviceReading]:
        readings = {}
        for number, name in enumerate(self._means):
            if self._models[name] != "Device":
                continue
            held, pairs = self._held[name], []
            for side in "offer", "bid":
                mw, price = held.one(f"{side}[MW]"), held.one(f"{side}_price[GBP/MWh]", math.nan)
                if mw < 0:
                    raise RunError(f"{name}.{side}[MW] was sent {mw:g}. It must not be negative.")
                if mw and math.isnan(price):
                    raise RunError(f"{name}.{side}[MW] has no price. Send {side}_price[GBP/MWh].")
                pairs += [mw * _KW_PER_MW, price if mw else 0.0]
            moved_kw = -self.parts.item(number, 2) - self._baseline_kw[name]
            readings[name] = DeviceReading(moved_kw, *pairs)
        return readings


def _parts_mw(model: str, held: Held) -> Floats:
    """The six ZIP parts of what a terminal draws, then a device's baseline."""
    parts = np.zeros(7)
    if model == "Load":
        for first, power, suffix in (0, "P[MW]", "p"), (3, "Q[MVar]", "q"):
            z, i = held.one(f"Z_{suffix}"), held.one(f"I_{suffix}")
            parts[first : first + 3] = held.total(power) * np.array([z, i, 1 - z - i])
    else:
        parts[2] = held.total("P_load[MW]") - held.total("P_gen[MW]")
        parts[5] = held.total("Q_load[MVar]") - held.total("Q_gen[MVar]")
        parts[6] = held.total("P_baseline[MW]")
    return parts
