"""Scaling dispatch back pro rata, just before delivery."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .network import Flow, Network
from .policies import Decision, Policy, Situation

# How much worse a limit that is already broken may get. Every device moves every voltage a
# little, so without this one broken limit would stop all dispatch.
SLACK_PU, SLACK_PCT = 2e-4, 0.2
# The search ends when the cut is this near to the least, as a share of the cut.
_PRECISION, _FINEST = 0.01, 1e-4
# Further than the solver's tolerance can move a voltage.
_ROUNDING_PU = 2e-6
_PCT_PER_PU = 1000  # only to compare a thermal excess with a voltage one


class Bounds:
    """The limits with their margins, widened wherever the flow without dispatch breaks them."""

    def __init__(self, network: Network, baseline: Flow | None = None) -> None:
        plan = network.plan
        self.low_pu, self.high_pu = network.low_pu + _ROUNDING_PU, network.high_pu - _ROUNDING_PU
        self.most_pct = np.full(len(network.meter.names), network.most_pct)
        if baseline is None:
            return
        pu, pct = baseline.voltage_pu, baseline.loading_pct
        # The slack never carries a node across its real limit.
        floor_pu = np.where(pu < plan.low_pu, 0, np.minimum(plan.low_pu + _ROUNDING_PU, pu))
        ceiling_pu = np.where(pu > plan.high_pu, 2, np.maximum(plan.high_pu - _ROUNDING_PU, pu))
        self.low_pu = np.clip(pu - SLACK_PU, floor_pu, self.low_pu)
        self.high_pu = np.minimum(np.maximum(pu + SLACK_PU, self.high_pu), ceiling_pu)
        ceiling_pct = np.where(pct > 100, np.inf, 100)
        self.most_pct = np.clip(pct + SLACK_PCT, self.most_pct, ceiling_pct)

    def excess(self, flow: Flow | None) -> Floats | None:
        """How far beyond each bound the flow is. None stands for a flow that failed."""
        if flow is None:
            return None
        thermal = (flow.loading_pct - self.most_pct) / _PCT_PER_PU
        pu = flow.voltage_pu
        return np.concatenate([self.low_pu - pu, pu - self.high_pu, thermal])

    def hold(self, flow: Flow | None) -> bool:
        return _within(self.excess(flow))


class Curtail(Policy):
    def decide(self, situation: Situation) -> Decision:
        return Decision(cut(situation))


def cut(situation: Situation, firm_share: Floats | None = None) -> Floats | float:
    """The most dispatch that keeps within bounds, with every device scaled alike.

    Any `firm_share` of a device's dispatch is cut only when cutting all the rest is not enough.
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

    def search(
        low: Floats | float, high: Floats | float, ends: list[Flow | None]
    ) -> Floats | float:
        def excess(part: float) -> Floats | None:
            return bounds.excess(situation.flow(low + part * (high - low)))

        return low + _furthest(excess, *map(bounds.excess, ends)) * (high - low)

    if firm_share is None or not firm_share.any():
        return search(0.0, 1.0, [baseline, full])
    firm = situation.flow(firm_share)
    if bounds.hold(firm):
        return search(firm_share, 1.0, [firm, full])
    return search(0.0, firm_share, [baseline, firm])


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
