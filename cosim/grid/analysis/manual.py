"""A feeder with its automatic controls off, solved at given taps and capacitor steps."""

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


class PositionRange(NamedTuple):
    """The lowest and highest whole-numbered positions of a tap changer or a capacitor."""

    name: str
    lowest: int
    highest: int


class _CapacitorBank(NamedTuple):
    """What OpenDSS's C interface needs to switch a capacitor, worked out once for speed."""

    opendss_index: int
    step_count: int
    states: list[list[int]]  # [number of steps on][step]: 1 if that step is then on, else 0


class ManualFeeder:
    """Solves a feeder at given tap and capacitor positions, for a search that tries many.

    A solution depends only on the positions given, and on none that came before.
    `regulators` and `capacitors` have each device's range, in the order that `solve` takes them.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        dss = engine.dss
        dss.Solution.ControlMode(CONTROLS_OFF)
        self._tap_changers = TapChangers(dss)
        self.regulators = tuple(
            PositionRange(name, lowest, highest)
            for name, (lowest, highest) in self._tap_changers.ranges.items()
        )

        capacitors = []
        self._banks: list[_CapacitorBank] = []
        for name in shunt_capacitors(dss):
            dss.Text.Command(f"Close {quoted('capacitor.' + name)} term=1")
            dss.Capacitors.Name(name)
            step_count = dss.Capacitors.NumSteps()
            capacitors.append(PositionRange(name, lowest=0, highest=step_count))
            states = [[1] * on + [0] * (step_count - on) for on in range(step_count + 1)]
            self._banks.append(_CapacitorBank(dss.Capacitors.Idx(), step_count, states))
        self.capacitors = tuple(capacitors)

        # Only what has changed is sent to OpenDSS. NaN equals nothing, so at first all is sent.
        self._last_taps: Sequence[float] = [np.nan] * len(self.regulators)
        self._last_steps_on: Sequence[float] = [np.nan] * len(self.capacitors)
        self._last_kvar: dict[str, float] = {}
        engine.build()

    def set_kvar(self, kvar: Mapping[str, float]) -> None:
        """Set the reactive power that generators or PV systems supply, by label, from now on."""
        run_command = self._engine.dss.Text.Command
        for label, unit_kvar in kvar.items():
            if self._last_kvar.get(label) != unit_kvar:
                run_command(kvar_command(label, unit_kvar))
                self._last_kvar[label] = unit_kvar

    def solve(self, taps: Sequence[int], steps_on: Sequence[int]) -> tuple[Complexes, float] | None:
        """Solve with each regulator at its tap, and each capacitor with that many steps on.

        Returns the node voltages and the losses in kW, or None if there is no solution.
        """
        dss = self._engine.dss
        api = dss.dss_lib  # the C interface, since a search solves many thousands of times
        self._tap_changers.set(taps, self._last_taps)
        for bank, on, last_on in zip(self._banks, steps_on, self._last_steps_on, strict=True):
            if on != last_on:
                api.Capacitors_Set_idx(bank.opendss_index)
                api.Capacitors_Set_States(bank.states[on], bank.step_count)
        self._last_taps = tuple(taps)
        self._last_steps_on = tuple(steps_on)
        # Starting from the last solution would leave a trace of it, of about 10 W.
        api.YMatrix_Set_SolutionInitialized(False)
        try:
            dss.Solution.Solve()
        except DssError:
            return None
        volts = self._engine.volts()
        if not (api.Solution_Get_Converged() and np.isfinite(volts).all()):
            return None
        losses_w, _losses_var = dss.Circuit.Losses()
        if not math.isfinite(losses_w):
            return None
        return volts, losses_w / 1000
