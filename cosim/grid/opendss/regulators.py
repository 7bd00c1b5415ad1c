"""Reading regulators' taps, and setting them by hand. A tap is in steps from neutral."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError, Problem, suggest
from .context import Dss
from .engine import Engine

# No regulator has so many steps. OpenDSS clips a tap to the range, which reveals the range.
_BEYOND_ANY_TAP = 1000


class TapRange(NamedTuple):
    """A regulator's lowest and highest tap."""

    low: int
    high: int


class _TappedWinding(NamedTuple):
    """The winding that a regulator control moves. Its ratio is `neutral_pu + step_pu * tap`."""

    transformer_index: int
    winding: int
    neutral_pu: float
    step_pu: float


class _Changer(NamedTuple):
    """How to reach one regulator's tap."""

    control_index: int
    winding: _TappedWinding | None  # An autotransformer is reached only through its control.


class TapChangers:
    """Sets every regulator's tap on its winding, which takes a third of the time of `TapNumber`.

    `ranges` holds each regulator's `TapRange` by its name, in the order of `read_taps`.
    """

    NOT_STATE = ("_api",)

    def __init__(self, dss: Dss) -> None:
        self._api = dss.dss_lib
        self.ranges: dict[str, tuple[int, int]] = {}
        self._changers: list[_Changer] = []
        transformers = set(dss.Transformers.AllNames())
        for name, tap in read_taps(dss).items():
            dss.RegControls.Name(name)
            self.ranges[name] = _probe_range(dss)
            dss.RegControls.TapNumber(tap)
            on_transformer = dss.RegControls.Transformer().lower() in transformers
            winding = _tapped_winding(dss) if on_transformer else None
            self._changers.append(_Changer(dss.RegControls.Idx(), winding))
        windings = [changer.winding for changer in self._changers if changer.winding]
        self._controls_share_a_winding = len(set(windings)) < len(windings)

    def set(self, taps: Sequence[float], present: Sequence[float]) -> None:
        """Move the regulators from their `present` taps to `taps`, in the order of `ranges`.

        A regulator that is already there is left alone, unless another control may have moved it.
        """
        api = self._api
        for changer, tap, present_tap in zip(self._changers, taps, present, strict=True):
            if tap == present_tap and not self._controls_share_a_winding:
                continue
            winding = changer.winding
            if winding:
                api.Transformers_Set_idx(winding.transformer_index)
                api.Transformers_Set_Wdg(winding.winding)
                api.Transformers_Set_Tap(winding.neutral_pu + winding.step_pu * tap)
            else:
                api.RegControls_Set_idx(changer.control_index)
                api.RegControls_Set_TapNumber(int(tap))


def read_taps(dss: Dss) -> dict[str, int]:
    """Each enabled regulator control's tap, by the control's name."""
    return {control.Name(): int(control.TapNumber()) for control in dss.RegControls}


def neutralise_taps(dss: Dss) -> None:
    """Move every regulator to its neutral tap."""
    for control in dss.RegControls:
        control.TapNumber(0)


def hold_taps(engine: Engine, taps: Mapping[str, int]) -> None:
    """Set these regulators' taps and switch off their controls. The others stay automatic.

    Raises:
        InputError: For every regulator that does not exist, and every tap that is out of range.
    """
    dss = engine.dss
    regulators = list(read_taps(dss))
    problems = []
    for written_name, tap in taps.items():
        name = written_name.lower()
        place = f"tap {written_name}={tap}"
        if name not in regulators:
            remedy = suggest(name, regulators) if regulators else "This feeder has none."
            problems.append(Problem(engine.model.name, place, "no such regulator", remedy))
            continue
        dss.RegControls.Name(name)
        tap_range = _probe_range(dss)
        # A user's number may be too large for the C interface.
        dss.RegControls.TapNumber(max(-_BEYOND_ANY_TAP, min(tap, _BEYOND_ANY_TAP)))
        if dss.RegControls.TapNumber() != tap:
            remedy = f"Use {tap_range.low} to {tap_range.high}."
            problems.append(Problem(engine.model.name, place, "it is out of range", remedy))
        dss.RegControls.MaxTapChange(0)  # Its control may now move it by no steps.
    if problems:
        raise InputError(*problems)


def _probe_range(dss: Dss) -> TapRange:
    """Drive the active regulator control to both ends of its range. It is left at the top."""
    control = dss.RegControls
    control.TapNumber(-_BEYOND_ANY_TAP)
    low = int(control.TapNumber())
    control.TapNumber(_BEYOND_ANY_TAP)
    return TapRange(low=low, high=int(control.TapNumber()))


def _tapped_winding(dss: Dss) -> _TappedWinding:
    """The winding of the active regulator control, which must be on a plain transformer."""
    winding = dss.RegControls.TapWinding()
    transformers = dss.Transformers
    transformers.Name(dss.RegControls.Transformer().lower())
    transformers.Wdg(winding)
    min_pu = transformers.MinTap()
    max_pu = transformers.MaxTap()
    return _TappedWinding(
        transformer_index=transformers.Idx(),
        winding=winding,
        neutral_pu=(min_pu + max_pu) / 2,
        step_pu=(max_pu - min_pu) / transformers.NumTaps(),
    )
