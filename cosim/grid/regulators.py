"""Reading regulators' taps, and holding them by hand."""

from collections.abc import Mapping

from ..errors import InputError, Problem, suggest
from .context import Dss
from .engine import Engine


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
