"""One power flow of a feeder, with its loads as written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...core.arrays import Bools, Floats
from ...errors import RunError
from ..model import FeederModel
from ..opendss.context import Dss
from ..opendss.elements import elements, labels
from ..opendss.engine import Engine
from ..opendss.regulators import hold_taps, read_taps
from ..opendss.rounding import soften_links
from ..survey.load_phases import misrated_note, miswired_note
from ..survey.nodes import survey
from ..wording import listing
from .loading import LoadingMeter
from .unbalance import UnbalanceMeter


@dataclass(frozen=True)
class PowerFlow:
    """`voltage_pu` holds the live phases as `Nodes.per_unit` measures them.

    `voltage_to_ground_pu` holds every node, neutrals and dead ones too, as OpenDSS reports it.
    """

    source_kw: float
    source_kvar: float
    losses_kw: float
    voltage_pu: dict[str, float]
    voltage_to_ground_pu: dict[str, float]
    angle_deg: dict[str, float]
    line_to_line_nodes: list[str]
    neutral_nodes: list[str]
    dead_nodes: list[str]
    taps: dict[str, int]
    unbalance_pct: dict[str, float]
    negative_sequence_pct: dict[str, float]
    loading_pct: dict[str, float]
    notes: list[str]


def power_flow(model: FeederModel, taps: Mapping[str, int] | None = None) -> PowerFlow:
    """Solve with the named regulators held at `taps`. Raises RunError if there is no solution."""
    with Engine(model) as engine:
        dss = engine.dss
        nodes = survey(engine)
        links = soften_links(engine, nodes)
        hold_taps(engine, taps or {})
        try:
            engine.solve()
        except RunError as error:
            # A misread value, a wrong base or a dead part is often a clue to the cause.
            raise RunError(" ".join([str(error), *model.notes, *nodes.notes])) from None
        volts = engine.volts()
        loading, unbalance = LoadingMeter(engine), UnbalanceMeter(nodes)
        source_kw, source_kvar = dss.Circuit.TotalPower()
        voltage_pu = nodes.per_unit(volts)
        across = volts[nodes.index] - volts[nodes.against]

        def named(chosen: Bools) -> list[str]:
            return list(compress(nodes.names, chosen))

        notes = [*model.notes, *nodes.notes, *links.notes, *setting_notes(dss)]
        notes += misrated_note(dss, nodes, "so they do not draw their kW")
        if lost := named(nodes.live & (voltage_pu < 0.01)):
            notes.append(f"A switch or protection has cut off these nodes: {listing(lost)}.")
        return PowerFlow(
            source_kw=-source_kw,
            source_kvar=-source_kvar,
            losses_kw=dss.Circuit.Losses()[0] / 1000,
            voltage_pu=_by_name(named(nodes.live), voltage_pu[nodes.live]),
            voltage_to_ground_pu=_by_name(nodes.names, np.abs(volts[nodes.index]) / nodes.base_v),
            angle_deg=_by_name(named(nodes.live), np.angle(across[nodes.live], deg=True)),
            line_to_line_nodes=named(nodes.floating),
            neutral_nodes=named(nodes.neutral),
            dead_nodes=named(nodes.dead),
            taps=read_taps(dss),
            unbalance_pct=_by_name(unbalance.names, unbalance.read(volts)),
            negative_sequence_pct=_by_name(unbalance.names, unbalance.sequence_ratio(volts)),
            loading_pct=_by_name(loading.names, loading.read()),
            notes=notes,
        )


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """Leaves out what is undefined, such as the unbalance of a bus that has lost its supply."""
    return dict(compress(zip(names, values.tolist(), strict=True), np.isfinite(values)))


def setting_notes(dss: Dss) -> list[str]:
    """What a run script may have left switched on, and the reader might not expect."""
    notes = []
    if dss.Solution.LoadMult() != 1:
        notes.append(f"The model scales its loads by LoadMult={dss.Solution.LoadMult():g}.")
    if dss.Solution.ControlMode() < 0:
        notes.append("The model switches its controls off, so no regulator or capacitor acts.")
    if faults := [fault.name for fault in elements(dss, "fault")]:
        notes.append(f"The model leaves these faults defined: {listing(faults)}.")
    if len(sources := [source.name for source in elements(dss, "vsource")]) > 1:
        notes.append(f"The source power is the sum over {listing(sources)}.")
    return notes + _frequency_note(dss) + miswired_note(dss)


def _frequency_note(dss: Dss) -> list[str]:
    """`basefreq=50` does not set the frequency. It makes OpenDSS rescale the reactances."""
    solved_hz = dss.Solution.Frequency()
    by_label = {
        label: float(dss.Properties.Value("BaseFreq"))
        for label in labels(dss, "vsource", "line", "reactor", "transformer")
    }
    others = {label: hz for label, hz in by_label.items() if hz != solved_hz}
    if not others:
        return []
    stated_hz = next(iter(others.values()))
    return [
        f"The model is solved at {solved_hz:g} Hz, so OpenDSS rescales the reactances that these "
        f"state at {stated_hz:g} Hz: {listing(list(others))}. To solve it at {stated_hz:g} Hz, put "
        f"'Set DefaultBaseFrequency={stated_hz:g}' before 'New Circuit'."
    ]
