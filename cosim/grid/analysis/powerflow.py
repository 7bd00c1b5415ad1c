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
from ..opendss.engine import CONTROLS_OFF, Engine
from ..opendss.regulators import hold_taps, read_taps
from ..opendss.rounding import soften_links
from ..survey.load_phases import misrated_note, miswired_note
from ..survey.nodes import Nodes, survey
from ..wording import listing
from .loading import LoadingMeter
from .unbalance import UnbalanceMeter

_CUT_OFF_PU = 0.01  # A phase that was live without load has lost its supply if it is below this.


@dataclass(frozen=True)
class PowerFlow:
    """A solved feeder. Nodes are named `bus.phase`.

    `voltage_pu` and `angle_deg` are what a customer on each live phase sees: the voltage to the
    neutral wire if there is one, between phases at the `line_to_line_nodes`, and else to ground.
    """

    source_kw: float  # positive into the feeder
    source_kvar: float
    losses_kw: float
    voltage_pu: dict[str, float]
    voltage_to_ground_pu: dict[str, float]  # of every node, even neutrals, as OpenDSS reports it
    angle_deg: dict[str, float]
    line_to_line_nodes: list[str]
    neutral_nodes: list[str]
    dead_nodes: list[str]
    taps: dict[str, int]  # by regulator, in steps from neutral
    unbalance_pct: dict[str, float]  # by three-phase bus: the largest departure from the mean
    negative_sequence_pct: dict[str, float]  # by three-phase bus, of the positive sequence
    loading_pct: dict[str, float]  # by rated line and transformer
    notes: list[str]


def power_flow(model: FeederModel, taps: Mapping[str, int] | None = None) -> PowerFlow:
    """Solve a feeder once, with its own loads and automatic controls.

    Args:
        model: The feeder.
        taps: The regulators to hold by hand, and each one's tap in steps from neutral.

    Raises:
        InputError: If the model cannot be used, or `taps` has a wrong name or position.
        RunError: If there is no solution.
    """
    with Engine(model) as engine:
        nodes = survey(engine)
        links = soften_links(engine, nodes)
        hold_taps(engine, taps or {})
        try:
            engine.solve()
        except RunError as error:
            # A misread value, a wrong base or a dead part is often a clue to the cause.
            raise RunError(" ".join([str(error), *model.notes, *nodes.notes])) from None
        return _read_solution(engine, nodes, [*model.notes, *nodes.notes, *links.notes])


def _read_solution(engine: Engine, nodes: Nodes, earlier_notes: list[str]) -> PowerFlow:
    dss = engine.dss
    volts = engine.volts()
    loading = LoadingMeter(engine)
    unbalance = UnbalanceMeter(nodes)
    kw_into_source, kvar_into_source = dss.Circuit.TotalPower()
    voltage_pu = nodes.per_unit(volts)
    across_v = volts[nodes.position] - volts[nodes.reference_position]
    live_names = _names_where(nodes, nodes.live)

    notes = [*earlier_notes, *setting_notes(dss)]
    notes += misrated_note(dss, nodes, "so they do not draw their kW")
    cut_off = _names_where(nodes, nodes.live & (voltage_pu < _CUT_OFF_PU))
    if cut_off:
        notes.append(f"A switch or protection has cut off these nodes: {listing(cut_off)}.")
    losses_w, _losses_var = dss.Circuit.Losses()
    return PowerFlow(
        source_kw=-kw_into_source,
        source_kvar=-kvar_into_source,
        losses_kw=losses_w / 1000,
        voltage_pu=_by_name(live_names, voltage_pu[nodes.live]),
        voltage_to_ground_pu=_by_name(nodes.names, np.abs(volts[nodes.position]) / nodes.base_v),
        angle_deg=_by_name(live_names, np.angle(across_v[nodes.live], deg=True)),
        line_to_line_nodes=_names_where(nodes, nodes.floating),
        neutral_nodes=_names_where(nodes, nodes.neutral),
        dead_nodes=_names_where(nodes, nodes.dead),
        taps=read_taps(dss),
        unbalance_pct=_by_name(unbalance.names, unbalance.read(volts)),
        negative_sequence_pct=_by_name(unbalance.names, unbalance.sequence_ratio(volts)),
        loading_pct=_by_name(loading.names, loading.read()),
        notes=notes,
    )


def _names_where(nodes: Nodes, chosen: Bools) -> list[str]:
    return list(compress(nodes.names, chosen))


def _by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """Pair names with values, leaving out undefined ones such as a dead bus's unbalance."""
    pairs = zip(names, values.tolist(), strict=True)
    return dict(compress(pairs, np.isfinite(values)))


def setting_notes(dss: Dss) -> list[str]:
    """Notes on settings that a model may have left in force, and the user might not expect."""
    notes = []
    load_multiplier = dss.Solution.LoadMult()
    if load_multiplier != 1:
        notes.append(f"The model scales its loads by LoadMult={load_multiplier:g}.")
    if dss.Solution.ControlMode() == CONTROLS_OFF:
        notes.append("The model switches its controls off, so no regulator or capacitor acts.")
    faults = [fault.name for fault in elements(dss, "fault")]
    if faults:
        notes.append(f"The model leaves these faults defined: {listing(faults)}.")
    sources = [source.name for source in elements(dss, "vsource")]
    if len(sources) > 1:
        notes.append(f"The source power is the sum over {listing(sources)}.")
    return notes + _frequency_note(dss) + miswired_note(dss)


def _frequency_note(dss: Dss) -> list[str]:
    """A note on the elements whose base frequency is not the solution's, if there are any.

    `basefreq=50` does not set the frequency. It makes OpenDSS rescale the reactances.
    """
    solved_hz = dss.Solution.Frequency()
    rescaled = {}
    for label in labels(dss, "vsource", "line", "reactor", "transformer"):
        # `labels` has made this element OpenDSS's active one, whose properties are read.
        base_hz = float(dss.Properties.Value("BaseFreq"))
        if base_hz != solved_hz:
            rescaled[label] = base_hz
    if not rescaled:
        return []
    stated_hz = next(iter(rescaled.values()))
    return [
        f"The model is solved at {solved_hz:g} Hz, so OpenDSS rescales the reactances that these "
        f"state at {stated_hz:g} Hz: {listing(list(rescaled))}. To solve it at {stated_hz:g} Hz, "
        f"put 'Set DefaultBaseFrequency={stated_hz:g}' before 'New Circuit'."
    ]
