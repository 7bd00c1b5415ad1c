"""A feeder with its automatic controls off, solved at whichever positions it is given."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes
from ..opendss.context import DssError
from ..opendss.controls import shunt_capacitors
from ..opendss.elements import quoted
from ..opendss.engine import CONTROLS_OFF, Engine
from ..opendss.generation import kvar_command
from ..opendss.regulators import TapChangers


class Range(NamedTuple):
    """The whole-numbered positions of a tap changer or a capacitor."""

    name: str
    lowest: int
    highest: int


class ManualFeeder:
    """A solution depends only on the positions given, and on none that came before."""

    def __init__(self, engine: Engine) -> None:
        self._engine, dss = engine, engine.dss
        dss.Solution.ControlMode(CONTROLS_OFF)
        self._taps = TapChangers(dss)
        self.regulators = tuple(Range(name, *ends) for name, ends in self._taps.ranges.items())

        capacitors, self._banks = [], []
        for name in shunt_capacitors(dss):
            dss.Text.Command(f"Close {quoted('capacitor.' + name)} term=1")
            dss.Capacitors.Name(name)
            steps = dss.Capacitors.NumSteps()
            capacitors.append(Range(name, 0, steps))
            states = [[1] * on + [0] * (steps - on) for on in range(steps + 1)]
            self._banks.append((dss.Capacitors.Idx(), steps, states))
        self.capacitors = tuple(capacitors)
        self._last_taps: Sequence[float] = [np.nan] * len(self.regulators)
        self._last_on: Sequence[float] = [np.nan] * len(self.capacitors)
        self._kvar: dict[str, float] = {}
        engine.build()

    def set_kvar(self, kvar: Mapping[str, float]) -> None:
        """Set these generators' or PV systems' reactive power until further notice."""
        command = self._engine.dss.Text.Command
        for label, value in kvar.items():
            if self._kvar.get(label) != value:
                command(kvar_command(label, value))
                self._kvar[label] = value

    def solve(self, taps: Sequence[int], steps_on: Sequence[int]) -> tuple[Complexes, float] | None:
        """The node voltages and the losses in kW, or None if there is no solution."""
        dss = self._engine.dss
        api = dss.dss_lib
        self._taps.set(taps, self._last_taps)
        for (index, steps, states), on, was in zip(
            self._banks, steps_on, self._last_on, strict=True
        ):
            if on != was:
                api.Capacitors_Set_idx(index)
                api.Capacitors_Set_States(states[on], steps)
        self._last_taps, self._last_on = tuple(taps), tuple(steps_on)
        # Starting from the last solution would leave a trace of it, of about 10 W.
        api.YMatrix_Set_SolutionInitialized(False)
        try:
            dss.Solution.Solve()
        except DssError:
            return None
        volts = self._engine.volts()
        if not (api.Solution_Get_Converged() and np.isfinite(volts).all()):
            return None
        losses_kw = dss.Circuit.Losses()[0] / 1000
        return (volts, losses_kw) if math.isfinite(losses_kw) else None
