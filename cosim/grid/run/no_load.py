"""Finding a feeder that is outside its limits before any customer draws power, and why."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..limits import Band, VoltageLimits
from ..opendss.context import Dss, DssError
from ..opendss.elements import CUSTOMERS, class_names, labels, winding_values
from ..opendss.engine import CONTROLS_DID_NOT_SETTLE, Engine
from ..survey.nodes import Nodes
from ..survey.supplies import Supply
from ..wording import volts

_VOLTAGE_CONTROLS = ("regcontrol", "capcontrol", "swtcontrol")
# A source that is set to the limit itself is not outside it.
_TOLERANCE_PU = 1e-4
# What moves the voltage by less than this is not named as a cause.
_MIN_EFFECT = 0.005
# Capacitors and regulators that are set for load may leave a sound model this far above its limit.
_SLIGHT_PU = 0.02
_DIVERGED_PU = 1000
_USUAL_BOOST = 0.046  # as of 416 V over 230 V to neutral, or 11.5 kV over 11 kV


class NoLoadFindings(NamedTuple):
    notes: list[str]
    warnings: list[str]


class _Cause(NamedTuple):
    factor: float  # by which it multiplies the voltage
    words: str
    meant_for_load: bool = False  # as capacitors and regulators are


def check_without_load(engine: Engine, customers: Nodes, limits: VoltageLimits) -> NoLoadFindings:
    """This leaves `engine` without its loads and generation, so it is of no further use."""
    pu = _no_load_pu(engine, customers)
    excess_pu = np.maximum(limits.low_pu - pu, pu - limits.high_pu)
    outside = int(np.count_nonzero(excess_pu > _TOLERANCE_PU))
    if not outside:
        return NoLoadFindings([], [])
    worst = int(np.nanargmax(excess_pu))
    worst_pu = pu.item(worst)
    band = limits.bands[worst]
    causes = _likely_causes(engine.dss, customers.supplies[worst], band, worst_pu)
    words = [cause.words for cause in causes]
    standard = limits.standard[worst]
    if standard.low_pu <= worst_pu <= standard.high_pu:
        words.insert(0, f"the feeder's `limits` are too tight for it ({band.reason})")
    finding = (
        f"With no load at all, {outside:,} of {len(pu):,} customer nodes are outside their "
        f"limits: {customers.names[worst]} is at {volts(worst_pu * band.base_v)}, against "
        f"{band.in_words}. The likely cause: {'; '.join(words) or 'unknown'}."
    )
    support = math.prod(cause.factor for cause in causes if cause.meant_for_load)
    slightly_high = 0 < worst_pu - band.high_pu < _SLIGHT_PU
    if slightly_high and worst_pu / support < band.high_pu + _TOLERANCE_PU:
        return NoLoadFindings(notes=[finding], warnings=[])
    advice = "Check this before you put any violation down to demand."
    return NoLoadFindings(notes=[], warnings=[f"{finding} {advice}"])


def _no_load_pu(engine: Engine, customers: Nodes) -> Floats:
    """With regulators and capacitor controls acting. NaN if there is no solution."""
    dss = engine.dss
    old_order = [*engine.positions()]
    controls = [kind for kind in class_names(dss, "TControlClass") if kind not in _VOLTAGE_CONTROLS]
    for label in list(labels(dss, *CUSTOMERS, "fault", *controls)):
        dss.Circuit.Disable(label)
    try:
        engine.build()
        engine.earth_islands()
        dss.Solution.Solve()
        solved = dss.Solution.Converged()
    except DssError as error:
        # Controls that hunt leave a solution on one side of their band or the other.
        solved = error.args[0] == CONTROLS_DID_NOT_SETTLE
    if not solved:  # The run's periods will fail too, and say why.
        return np.full(len(customers.names), np.nan)
    pu = customers.renumbered(old_order, engine).per_unit(engine.volts())
    # A node that only a load joined has gone with it, and reads 0.
    return np.where((pu > 0) & (pu < _DIVERGED_PU), pu, np.nan)


def _likely_causes(dss: Dss, supply: Supply | None, band: Band, pu: float) -> list[_Cause]:
    """What pushes the voltage towards the limit that it breaks, the strongest first."""
    if supply is None:
        return [_Cause(1.0, "no voltage source feeds it through lines and transformers")]
    causes = []
    for step in supply.chain():
        dss.Circuit.SetActiveElement(step.label)
        if step.upstream:
            causes += _transformer_causes(dss, step, step.upstream)
        else:
            source_pu = float(dss.Properties.Value("pu"))
            causes.append(_Cause(source_pu, f"the source is set to {source_pu:g} pu"))
    rating = _rating(supply, band)
    explained_pu = band.nominal_pu * rating.factor * math.prod(cause.factor for cause in causes)
    causes.append(_remainder(pu / explained_pu))

    direction = 1 if pu > band.high_pu else -1
    causes.sort(key=lambda cause: -direction * cause.factor)
    found = [cause for cause in causes if direction * (cause.factor - 1) > _MIN_EFFECT]
    # Windings are often rated a little above their network, so that is seldom the mistake.
    if direction * (rating.factor - 1) > (_USUAL_BOOST if found else _MIN_EFFECT):
        found.append(rating)
    return found


def _rating(supply: Supply, band: Band) -> _Cause:
    nominal_v = band.nominal_pu * band.phase_base_v
    rated = f"{supply.label} is rated {volts(supply.rated_v)} to neutral"
    if band.nominal_pu == 1:
        words = f"the model's voltage base is {volts(nominal_v)} where {rated}"
    else:
        words = f"by its ratio, {rated} on a network declared at {volts(nominal_v)}"
    return _Cause(supply.rated_v / nominal_v, words)


def _remainder(factor: float) -> _Cause:
    if factor > 1:
        words = f"capacitors or the lines' charging add {_per_cent(factor)}"
        return _Cause(factor, words, meant_for_load=True)
    words = f"a reactor, an open phase or a wrong connection takes off {_per_cent(factor)}"
    return _Cause(factor, words)


def _per_cent(factor: float) -> str:
    return f"{100 * abs(factor - 1):.1f} %"


def _transformer_causes(dss: Dss, step: Supply, upstream: Supply) -> list[_Cause]:
    """For the active transformer."""
    taps = [float(tap) for tap in winding_values(dss, "Taps")]
    boost = taps[step.secondary] / taps[step.primary]
    effect = f"{'raises' if boost > 1 else 'lowers'} the voltage by {_per_cent(boost)}"
    name = step.label.partition(".")[2]
    tap = _Cause(boost, f"the tap of {step.label} {effect}")
    for control in dss.RegControls:
        if control.Transformer().lower() == name:
            words = f"the tap that regcontrol.{control.Name()} chooses {effect}"
            tap = _Cause(boost, words, meant_for_load=True)
    ratio = (
        f"the ratio of {step.label} does not suit its supply (its primary is rated "
        f"{volts(step.primary_v)} to neutral, and {upstream.label} {volts(upstream.rated_v)})"
    )
    return [tap, _Cause(upstream.rated_v / step.primary_v, ratio)]
