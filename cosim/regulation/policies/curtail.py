"""The `curtail` policy: scaling dispatch back pro rata, just before delivery.

*Dispatch* is the change from a device's *baseline* power that an aggregator asks for. A device's
*share* is the fraction of its dispatch that is permitted, and the *cut* is the rest. The *bounds*
are the feeder's voltage and loading limits, less the operator's safety margins.

Power flows search for the largest share that keeps within bounds. Vehicles that would then leave
short of charge get some back, as far as the limits themselves allow.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ..bounds import Bounds, is_within
from ..network import Flow
from .interface import Decision, Policy
from .situation import Situation

# The search ends when the cut is this near to the smallest safe cut, as a share of the cut.
_RELATIVE_PRECISION = 0.01
# However small the cut is, the search needs no finer share of the dispatch than this.
_ABSOLUTE_PRECISION = 1e-4
_MAX_INTERPOLATIONS = 5  # After this many trials, the search halves its interval instead.
# A trial aims this share of the precision to one side of the estimated edge. It is under a half,
# so that one trial on each side ends the search.
_OFFSET = 0.45
_ROUNDING_KW = 1e-3
_MAX_SPARED_SINGLY = 8  # vehicles tried one by one in a period

FirstCut = Callable[[Bounds, Flow], tuple[Floats, Flow | None]]
"""A function that makes a targeted cut before the pro-rata one.

It takes the bounds and the flow with all dispatch. It returns each device's share, and the flow
with those shares.
"""


class Curtail(Policy):
    """Permits the largest share of dispatch, the same for every device, that keeps the limits."""

    def decide(self, situation: Situation) -> Decision:
        """Cut the dispatch if the forecast shows that it would break a limit."""
        return Decision(share=permitted_share(situation))


def permitted_share(situation: Situation, first_cut: FirstCut | None = None) -> Floats | float:
    """Find the most dispatch that keeps within bounds, with every device scaled alike.

    If a cut is needed, `first_cut` may first choose a share for each device, and those shares
    are then scaled. The result is one share for all devices, or one for each.
    """
    if not situation.requested_kw.any():
        return 1.0
    network = situation.network
    full_flow = situation.flow(share=1.0)
    # Most periods pass on the plain bounds, which saves solving the baseline.
    if Bounds(network).are_met_by(full_flow):
        return 1.0
    baseline = situation.flow(share=0.0)
    bounds = Bounds(network, baseline)
    if bounds.are_met_by(full_flow):
        return 1.0
    if baseline is None:
        return 0.0

    max_share: Floats | float = 1.0
    flow = full_flow
    if first_cut and full_flow:
        max_share, flow = first_cut(bounds, full_flow)

    def excess_at(scale: float) -> Floats | None:
        return bounds.excess(situation.flow(scale * max_share))

    scale = 1.0
    if not bounds.are_met_by(flow):
        scale = _largest_safe_scale(
            excess_at, safe_excess=bounds.excess(baseline), unsafe_excess=bounds.excess(flow)
        )
    limits = Bounds(network, baseline, margins=False)
    return _spare_urgent_charging(situation, scale * max_share, limits)


def _largest_safe_scale(
    excess_at: Callable[[float], Floats | None],
    *,
    safe_excess: Floats | None,
    unsafe_excess: Floats | None,
) -> float:
    """Narrow in on the edge between a scale of 0, which is safe, and 1, which is not.

    `excess_at` solves a power flow and says how far it is beyond each bound. The other two
    arguments are its results at 0 and at 1. Each excess is nearly linear in the scale, so
    interpolation takes about three flows. A tap that moves spoils that, and halving takes over.
    """
    safe = 0.0
    unsafe = 1.0
    trials = 0
    while True:
        precision = max(_RELATIVE_PRECISION * (1 - unsafe), _ABSOLUTE_PRECISION)
        if unsafe - safe <= precision:
            return safe
        if safe_excess is None or unsafe_excess is None or trials >= _MAX_INTERPOLATIONS:
            trial = (safe + unsafe) / 2
        else:
            edge = safe + _first_crossing(safe_excess, unsafe_excess) * (unsafe - safe)
            # Try just below the edge, or just above it once the safe end is already there.
            offset = _OFFSET * max(_RELATIVE_PRECISION * (1 - edge), precision)
            trial = edge - offset if edge - offset > safe + offset / 2 else edge + offset
            trial = min(trial, unsafe - precision / 4)
        excess = excess_at(trial)
        trials += 1
        if is_within(excess):
            safe = trial
            safe_excess = excess
        else:
            unsafe = trial
            unsafe_excess = excess


def _first_crossing(safe_excess: Floats, unsafe_excess: Floats) -> float:
    """How far from the safe flow to the unsafe one, from 0 to 1, a bound is first reached."""
    broken = unsafe_excess > 0
    crossings = safe_excess[broken] / (safe_excess[broken] - unsafe_excess[broken])
    return float(crossings.min())


def _spare_urgent_charging(situation: Situation, share: Floats | float, limits: Bounds) -> Floats:
    """Give back charge that vehicles would otherwise leave without, wherever `limits` allow.

    `limits` have no margins, so this charge may use the margins up. Returns a share by device.
    """
    forecast = situation.forecast
    shares = np.ones(len(situation.requested_kw)) * share
    shortfall_kw = forecast.min_kw - forecast.device_kw(shares)
    wants_more_import = situation.requested_kw < 0
    short = np.flatnonzero((shortfall_kw > _ROUNDING_KW) & wants_more_import)
    # Both this and `situation.requested_kw` are negative, since they ask for more import.
    needed_dispatch_kw = (forecast.baseline_kw - forecast.min_kw)[short]
    needed_share = np.minimum(needed_dispatch_kw / situation.requested_kw[short], 1)

    def spared(chosen: slice | int) -> Floats:
        """The shares, with the chosen entries of `short` given the charge that they need."""
        trial = shares.copy()
        trial[short[chosen]] = needed_share[chosen]
        return trial

    # All together first, since load on three phases may be safe where load on one is not.
    if len(short) > 1:
        trial = spared(slice(None))
        if limits.are_met_by(situation.flow(trial)):
            return trial
    neediest_first = np.argsort(-shortfall_kw[short], kind="stable")
    for vehicle in neediest_first[:_MAX_SPARED_SINGLY]:
        trial = spared(vehicle)
        if limits.are_met_by(situation.flow(trial)):
            shares = trial
    return shares
