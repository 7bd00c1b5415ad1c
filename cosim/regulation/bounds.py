"""The voltage and loading bounds that a policy holds dispatch to in one period.

A *limit* is the feeder's own. A *bound* is what the operator aims for: the limit, less a safety
margin for the error of its forecast.
"""

import numpy as np

from ..core.arrays import Floats
from .network import Flow, OperatorCircuit
from .settings import Margins

# How much worse a limit that is already broken may get. Every device moves every voltage a
# little, so without this slack one broken limit would stop all dispatch.
SLACK_PU = 2e-4
SLACK_PCT = 0.2
# Bounds lie this far inside the limits, so that the solver's tolerance cannot cross a limit.
_ROUNDING_PU = 2e-6
# The exchange rate that lets a thermal excess be compared with a voltage one.
_PCT_PER_PU = 1000
_NO_MARGINS = Margins(voltage_pu=0.0, thermal_pct=0.0)


class Bounds:
    """The feeder's limits, narrowed by the operator's margins unless `margins` is false.

    `baseline` is the flow without dispatch. If it is given, the bounds depend on that flow:

    - Where the baseline keeps a limit, the margin takes at most half of the headroom left.
    - Where the baseline breaks a limit, dispatch may make it worse only by a small slack.
      With `restore_broken`, the limit must instead be met, by half the margin.
    """

    low_pu: Floats  # [customer node]
    high_pu: Floats
    max_loading_pct: Floats  # [rated element]

    def __init__(
        self,
        network: OperatorCircuit,
        baseline: Flow | None = None,
        *,
        margins: bool = True,
        restore_broken: bool = False,
    ) -> None:
        low_pu = network.description.low_pu + _ROUNDING_PU
        high_pu = network.description.high_pu - _ROUNDING_PU
        max_pct = np.full(len(network.meter.names), 100 - _ROUNDING_PU * _PCT_PER_PU)
        margin_pu, margin_pct = network.settings.margins if margins else _NO_MARGINS
        if baseline is None:
            self.low_pu = low_pu + margin_pu
            self.high_pu = high_pu - margin_pu
            self.max_loading_pct = max_pct - margin_pct
            return

        def upper_bound(level: Floats, limit: Floats, *, margin: float, slack: float) -> Floats:
            """The bound on a voltage or loading that is at `level` without dispatch."""
            if_kept = limit - np.minimum(margin, (limit - level) / 2)
            if_broken = limit - margin / 2 if restore_broken else level + slack
            return np.where(level > limit, if_broken, if_kept)

        voltage_pu = baseline.voltage_pu
        # A lower bound on the voltage is an upper bound on its negative.
        self.low_pu = -upper_bound(-voltage_pu, -low_pu, margin=margin_pu, slack=SLACK_PU)
        self.high_pu = upper_bound(voltage_pu, high_pu, margin=margin_pu, slack=SLACK_PU)
        self.max_loading_pct = upper_bound(
            baseline.loading_pct, max_pct, margin=margin_pct, slack=SLACK_PCT
        )

    def excess(self, flow: Flow | None) -> Floats | None:
        """How far the flow is beyond each bound, in pu, and negative where it is inside.

        The lower voltage bounds come first, then the upper ones, then the loadings. A flow that
        failed gives None.
        """
        if flow is None:
            return None
        below_pu = self.low_pu - flow.voltage_pu
        above_pu = flow.voltage_pu - self.high_pu
        overload_pu = (flow.loading_pct - self.max_loading_pct) / _PCT_PER_PU
        return np.concatenate([below_pu, above_pu, overload_pu])

    def are_met_by(self, flow: Flow | None) -> bool:
        """Whether the flow was solved and is within every bound."""
        return is_within(self.excess(flow))


def is_within(excess: Floats | None) -> bool:
    """Whether a result of `Bounds.excess` shows a solved flow that breaks no bound."""
    return excess is not None and bool(excess.max() <= 0)
