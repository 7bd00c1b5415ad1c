"""Reading regulators' taps, and holding them by hand."""

from collections.abc import Mapping, Sequence

from ...errors import InputError, Problem, suggest
from .context import Dss
from .engine import Engine


class TapChangers:
    """Sets every regulator's tap on its winding, which takes a third of the time of `TapNumber`.

    `ranges` holds each one's lowest and highest tap, in the order of `read_taps`.
    """

    NOT_STATE = ("_api",)

    def __init__(self, dss: Dss) -> None:
        self._api, control, units = dss.dss_lib, dss.RegControls, dss.Transformers
        self.ranges: dict[str, tuple[int, int]] = {}
        self._windings = []
        transformers = set(units.AllNames())
        for name, tap in read_taps(dss).items():
            control.Name(name)
            ends = []
            for attempt in (-1000, 1000, tap):  # OpenDSS clips to the range.
                control.TapNumber(attempt)
                ends.append(int(control.TapNumber()))
            self.ranges[name] = ends[0], ends[1]
            if (transformer := control.Transformer().lower()) in transformers:
                winding = control.TapWinding()
                units.Name(transformer)
                units.Wdg(winding)
                low, high = units.MinTap(), units.MaxTap()
                step = (high - low) / units.NumTaps()
                self._windings.append((units.Idx(), winding, (low + high) / 2, step))
            else:  # An autotransformer is reached only through its control.
                self._windings.append((control.Idx(), 0, 0.0, 0.0))
        self._shared = len({each[:2] for each in self._windings}) < len(self._windings)

    def set(self, taps: Sequence[float], present: Sequence[float]) -> None:
        """A tap that is already `present` is left alone, unless controls share a winding."""
        api = self._api
        for (index, winding, neutral, step), tap, now in zip(
            self._windings, taps, present, strict=True
        ):
            if tap == now and not self._shared:
                continue
            if winding:
                api.Transformers_Set_idx(index)
                api.Transformers_Set_Wdg(winding)
                api.Transformers_Set_Tap(neutral + step * tap)
            else:
                api.RegControls_Set_idx(index)
                api.RegControls_Set_TapNumber(int(tap))


def read_taps(dss: Dss) -> dict[str, int]:
    """Each enabled regulator control's tap, in steps from neutral."""
    return {control.Name(): int(control.TapNumber()) for control in dss.RegControls}


def neutralise_taps(dss: Dss) -> None:
    for control in dss.RegControls:
        control.TapNumber(0)


def hold_taps(engine: Engine, taps: Mapping[str, int]) -> None:
    """Set these regulators' taps and switch off their controls. The others stay automatic."""
    dss = engine.dss
    known = list(read_taps(dss))
    problems = []
    for written, tap in taps.items():
        name, place = written.lower(), f"tap {written}={tap}"
        if name not in known:
            remedy = suggest(name, known) if known else "This feeder has none."
            problems.append(Problem(engine.model.name, place, "no such regulator", remedy))
            continue
        dss.RegControls.Name(name)
        reached = []
        for attempt in (-1000, 1000, max(-1000, min(tap, 1000))):  # OpenDSS clips to the range.
            dss.RegControls.TapNumber(attempt)
            reached.append(dss.RegControls.TapNumber())
        if reached[2] != tap:
            remedy = f"Use {reached[0]} to {reached[1]}."
            problems.append(Problem(engine.model.name, place, "it is out of range", remedy))
        dss.RegControls.MaxTapChange(0)
    if problems:
        raise InputError(*problems)
