"""Scaling dispatch back pro rata, just before delivery."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ..network import Flow, OperatorCircuit
from .interface import BundledPolicy, Decision, Situation

# How much worse a limit that is already broken may get. Every device moves every voltage a
# little, so without this one broken limit would stop all dispatch.
SLACK_PU, SLACK_PCT = 2e-4, 0.2
# The search ends when the cut is this near to the least, as a share of the cut.
_PRECISION, _FINEST = 0.01, 1e-4
# Further than the solver's tolerance can move a voltage.
_ROUNDING_PU, _ROUNDING_KW = 2e-6, 1e-3
_MAX_SPARED = 8  # vehicles tried one by one in a period
_PCT_PER_PU = 1000  # only to compare a thermal excess with a voltage one


class Bounds:
    """What dispatch must keep within: the limits, less the margins unless `margins` is false.

    Given the flow without dispatch, a margin takes at most half of the room that this leaves, and
    a limit that it breaks must get no worse. With `mend` it must be met, by half the margin.
    """

    def __init__(
        self,
        network: OperatorCircuit,
        baseline: Flow | None = None,
        margins: bool = True,
        mend: bool = False,
    ) -> None:
        low_pu, high_pu = network.plan.low_pu + _ROUNDING_PU, network.plan.high_pu - _ROUNDING_PU
        most_pct = np.full(len(network.meter.names), 100 - _ROUNDING_PU * _PCT_PER_PU)
        margin_pu, margin_pct = network.settings.margins if margins else (0.0, 0.0)
        if baseline is None:
            self.low_pu, self.high_pu = low_pu + margin_pu, high_pu - margin_pu
            self.most_pct = most_pct - margin_pct
            return
        pu = baseline.voltage_pu
        slack_pu, slack_pct = (None, None) if mend else (SLACK_PU, SLACK_PCT)
        self.low_pu = -_ceiling(-pu, -low_pu, margin_pu, slack_pu)
        self.high_pu = _ceiling(pu, high_pu, margin_pu, slack_pu)
        self.most_pct = _ceiling(baseline.loading_pct, most_pct, margin_pct, slack_pct)

    def excess(self, flow: Flow | None) -> Floats | None:
        """How far beyond each bound the flow is. None stands for a flow that failed."""
        if flow is None:
            return None
        thermal = (flow.loading_pct - self.most_pct) / _PCT_PER_PU
        pu = flow.voltage_pu
        return np.concatenate([self.low_pu - pu, pu - self.high_pu, thermal])

    def hold(self, flow: Flow | None) -> bool:
        return _within(self.excess(flow))


def _ceiling(level: Floats, limit: Floats, margin: float, slack: float | None) -> Floats:
    if_broken = limit - margin / 2 if slack is None else level + slack
    return np.where(level > limit, if_broken, limit - np.minimum(margin, (limit - level) / 2))


class Curtail(BundledPolicy):
    def decide(self, situation: Situation) -> Decision:
        return Decision(cut(situation))


def cut(
    situation: Situation, choose: Callable[[Bounds, Flow], tuple[Floats, Flow | None]] | None = None
) -> Floats | float:
    """The most dispatch that keeps within bounds, with every device scaled alike.

    Given the flow under all dispatch, `choose` may first pick each device's share, with its flow.
    """
    if not situation.requested_kw.any():
        return 1.0
    full = situation.flow(1.0)
    if Bounds(situation.network).hold(full):
        return 1.0
    baseline = situation.flow(0.0)
    bounds = Bounds(situation.network, baseline)
    if bounds.hold(full):
        return 1.0
    if baseline is None:
        return 0.0
    most, flow = choose(bounds, full) if choose and full else (1.0, full)

    def excess(part: float) -> Floats | None:
        return bounds.excess(situation.flow(part * most))

    kept = 1.0 if bounds.hold(flow) else _furthest(excess, *map(bounds.excess, (baseline, flow)))
    limits = Bounds(situation.network, baseline, margins=False)
    return _spare_last_chances(situation, kept * most, limits)


def _spare_last_chances(situation: Situation, share: Floats | float, limits: Bounds) -> Floats:
    """Give back, even from the margins, what vehicles would otherwise leave without."""
    forecast = situation.forecast
    shares = np.ones(len(situation.requested_kw)) * share
    short_kw = forecast.min_kw - forecast.device_kw(shares)
    short = np.flatnonzero((short_kw > _ROUNDING_KW) & (situation.requested_kw < 0))
    needed = np.minimum(
        (forecast.baseline_kw - forecast.min_kw)[short] / situation.requested_kw[short], 1
    )
    # All together, since load on three phases may be safe where load on one is not, then singly.
    singly = np.argsort(-short_kw[short], kind="stable")[:_MAX_SPARED, None]
    for chosen in [np.arange(len(short)), *singly] if len(short) > 1 else singly:
        trial = shares.copy()
        trial[short[chosen]] = needed[chosen]
        if limits.hold(situation.flow(trial)):
            shares = trial
            if len(chosen) == len(short):
                break
    return shares


def _within(excess: Floats | None) -> bool:
    return excess is not None and bool(excess.max() <= 0)


def _furthest(
    excess: Callable[[float], Floats | None], at_safe: Floats | None, at_unsafe: Floats | None
) -> float:
    """Narrow in on the edge between 0, which is safe, and 1, which is not.

    Each limit is nearly linear in the share, so interpolation takes about three flows. A tap
    that moves spoils that, and halving takes over.
    """
    safe, unsafe, tries = 0.0, 1.0, 0
    while unsafe - safe > (near := max(_PRECISION * (1 - unsafe), _FINEST)):
        trial = (safe + unsafe) / 2
        if at_safe is not None and at_unsafe is not None and tries < 5:
            broken = at_unsafe > 0
            part = (at_safe[broken] / (at_safe[broken] - at_unsafe[broken])).min()
            edge = safe + part * (unsafe - safe)
            step = 0.45 * max(_PRECISION * (1 - edge), near)
            trial = edge - step if edge - step > safe + step / 2 else edge + step
            trial = min(trial, unsafe - near / 4)
        found, tries = excess(trial), tries + 1
        if _within(found):
            safe, at_safe = trial, found
        else:
            unsafe, at_unsafe = trial, found
    return safe
