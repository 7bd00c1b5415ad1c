"""The positions of a feeder's regulators and switched capacitors."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from .context import Dss
from .elements import edit, elements, quoted
from .regulators import TapChangers, read_taps

_NO_STATES = np.zeros(0)


class ControlState(NamedTuple):
    """All that `Controls` has changed in OpenDSS, to the last digit."""

    taps: Floats
    capacitor_states: Floats
    ratios: dict[tuple[str, int], float]  # by transformer and winding
    held: bool
    has_changers: bool


class Controls:
    """`steps` names each step of each capacitor that has a control, as `name.1`, `name.2`...

    On a feeder that the operator steers, so does every other shunt capacitor.
    """

    NOT_STATE = ("_dss", "_held", "_last_read", "changers")

    def __init__(self, dss: Dss, steered: bool = False) -> None:
        self._dss = dss
        self.regulators = tuple(read_taps(dss))
        self._regulator_index = [control.Idx() for control in dss.RegControls]
        self._capacitors = list(dict.fromkeys(each.Capacitor().lower() for each in dss.CapControls))
        if steered:
            self._capacitors = list(dict.fromkeys([*self._capacitors, *shunt_capacitors(dss)]))
        self._held = False
        self._last_read: tuple[list[int], Floats] = [], np.zeros(0)
        self._automatic = [
            *(
                edit(f"regcontrol.{c.Name()}", f"maxtapchange={c.MaxTapChange()}")
                for c in dss.RegControls
            ),
            *(edit(f"capcontrol.{c.Name()}", "enabled=yes") for c in dss.CapControls),
        ]
        steps = []
        for name in self._capacitors:
            dss.Capacitors.Name(name)
            steps += [f"{name}.{step + 1}" for step in range(dss.Capacitors.NumSteps())]
        self.steps = tuple(steps)
        # A model may start a winding between two taps, and a tap number could not describe that.
        self.restore(self.taps(), self.capacitor_states())

    @cached_property
    def changers(self) -> TapChangers:
        return TapChangers(self._dss)

    def hold(self, taps: Floats, states: Floats) -> None:
        """Move to these positions, and stay there until `release`."""
        command = self._dss.Text.Command
        if not self._held:
            self._held = True
            command("BatchEdit regcontrol..* maxtapchange=0")
            command("BatchEdit capcontrol..* enabled=no")
        # Any move rebuilds the admittance matrix, even one to the same position.
        if (taps != (present := self.taps())).any():
            self.changers.set(taps.tolist(), present.tolist())
        if (states != self.capacitor_states()).any():
            for line in position_commands((), (), self.steps, states):
                command(line)

    def release(self) -> None:
        if self._held:
            self._held = False
            for command in self._automatic:
                self._dss.Text.Command(command)

    def taps(self) -> Floats:
        """The same array as last time if none has moved, so do not change it."""
        api, taps = self._dss.dss_lib, []
        select, read = api.RegControls_Set_idx, api.RegControls_Get_TapNumber
        for index in self._regulator_index:
            select(index)
            taps.append(read())
        if taps != self._last_read[0]:
            self._last_read = taps, np.array(taps, dtype=np.float64)
            self._last_read[1].flags.writeable = False
        return self._last_read[1]

    def capacitor_states(self) -> Floats:
        if not self._capacitors:
            return _NO_STATES
        dss, states = self._dss, []
        for name in self._capacitors:
            dss.Capacitors.Name(name)
            closed = not dss.CktElement.IsOpen(1, 0)
            states += [state * closed for state in dss.Capacitors.States()]
        return np.array(states, dtype=np.float64)

    def restore(self, taps: Floats, states: Floats) -> None:
        self._dss.CtrlQueue.ClearQueue()
        for command in position_commands(self.regulators, taps, self.steps, states):
            self._dss.Text.Command(command)

    def exact_state(self) -> ControlState:
        """What `return_to` needs. A ratio that moved tap by tap has rounding of its own."""
        transformers = self._dss.Transformers
        known = set(transformers.AllNames())  # An autotransformer's ratio cannot be read.
        ratios = {}
        for control in self._dss.RegControls:
            name = control.Transformer().lower()
            if name in known:
                transformers.Name(name)
                transformers.Wdg(control.TapWinding())
                ratios[name, control.TapWinding()] = transformers.Tap()
        return ControlState(
            taps=self.taps(),
            capacitor_states=self.capacitor_states(),
            ratios=ratios,
            held=self._held,
            has_changers="changers" in vars(self),
        )

    def return_to(self, state: ControlState) -> None:
        """Put a newly loaded circuit in this state."""
        if state.has_changers:
            self.changers = TapChangers(self._dss)  # Made later, it would round the ratios.
        if state.held:
            self.hold(state.taps, state.capacitor_states)
        self.restore(state.taps, state.capacitor_states)
        transformers = self._dss.Transformers
        for (name, winding), ratio in state.ratios.items():
            transformers.Name(name)
            transformers.Wdg(winding)
            transformers.Tap(ratio)


def shunt_capacitors(dss: Dss) -> list[str]:
    """The banks that can be switched whole: none in series, and none with only some phases open."""
    return [
        bank.name
        for bank in elements(dss, "capacitor")
        if len(set(bank.buses)) == 1 and len(set(bank.closed[0])) == 1
    ]


def position_commands(
    regulators: Sequence[str], taps: Iterable[float], steps: Sequence[str], states: Iterable[float]
) -> list[str]:
    """OpenDSS commands that put every regulator and switched capacitor in these positions."""
    pairs = zip(regulators, taps, strict=True)
    commands = [edit(f"regcontrol.{name}", f"tapnum={tap:.0f}") for name, tap in pairs]
    by_capacitor: dict[str, list[str]] = {}
    for step, state in zip(steps, states, strict=True):
        by_capacitor.setdefault(step.rpartition(".")[0], []).append(f"{state:.0f}")
    for name, its_states in by_capacitor.items():
        # A control reads a bank's state from its terminal.
        label = f"capacitor.{name}"
        commands.append(edit(label, f"states=[{' '.join(its_states)}]"))
        commands.append(f"{'Close' if '1' in its_states else 'Open'} {quoted(label)} term=1")
    return commands
