"""The interface behind which every policy works, whether ours or a user's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

from ...core.arrays import Floats, Ints
from ...core.messages import CompositeLoads, Envelope, GridState, Purchase, SetPoints
from ..applications import Applications
from ..forecast import Forecast
from ..network import Flow, OperatorCircuit, PolicyError, Positions


class Situation:
    """What the operator knows just before a period. Devices are numbered kind by kind."""

    def __init__(
        self, network: OperatorCircuit, forecast: Forecast, last: GridState | None
    ) -> None:
        self.network, self.forecast, self.last = network, forecast, last
        self.period: int = forecast.period
        """Counted from the start of the lead-in day."""
        self.requested_kw: Floats = forecast.baseline_kw - forecast.requested_kw
        """The dispatch asked of each device. Positive means less import."""
        self.connection: Ints = forecast.devices.connection
        """The number of each device's connection point."""
        self.low_pu: Floats = network.low_pu
        """Each customer node's lower limit, with the margin."""
        self.high_pu: Floats = network.high_pu
        self.most_pct: float = network.most_pct
        """The highest loading allowed, with the margin."""

    @property
    def taps(self) -> dict[str, int]:
        """Each regulator's tap in the last period."""
        return self.network.positions[0]

    @property
    def capacitors(self) -> dict[str, int]:
        """Each switched capacitor step's state in the last period: 1 for on."""
        return self.network.positions[1]

    @cached_property
    def applications(self) -> Applications:
        if self.forecast.later is None:
            raise PolicyError("used envelopes. Give its class `publishes_envelopes = True`.")
        return Applications(self.forecast)

    @property
    def applied_kw(self) -> Floats:
        """What each connection has applied for in the envelope that is due: import, then export."""
        kw: Floats = self.applications.wanted_kw.sum(axis=0)
        return kw

    def envelope_flow(self, change_kw: Floats | float = 0.0) -> Flow | None:
        """The forecast flow in that envelope's period, with this much more import by connection."""
        baseline = self.applications.baseline
        parts = baseline.zip_parts.copy()
        parts[:, 2] += change_kw
        return self.network.flow(replace(baseline, zip_parts=parts))

    def loads(self, share: Floats | float = 1.0) -> CompositeLoads:
        return self.forecast.loads(self.forecast.device_kw(share))

    def flow(
        self, share: Floats | float = 1.0, taps: Positions = None, capacitors: Positions = None
    ) -> Flow | None:
        """The forecast power flow if this share of the dispatch is permitted, or None if it fails.

        It has `voltage_pu`, `loading_pct` and `losses_kw`.
        """
        if taps is None and capacitors is None:
            return self.network.flow(self.loads(share))
        set_points = self.network.set_points(self.period, taps, capacitors)
        return self.network.steered_flow(self.loads(share), set_points)


@dataclass(frozen=True)
class Decision:
    share: Floats | float = 1.0
    """How much of its dispatch each device may deliver, from 0 to 1, or one number for all."""
    taps: Positions = None
    """By regulator. With these or `capacitors`, the feeder's own controls rest for the period."""
    capacitors: Positions = None
    import_limit_kw: Floats | float | None = None
    """How far above its baseline each connection may go, in the envelope that is due."""
    export_limit_kw: Floats | float | None = None


@dataclass(frozen=True)
class Ruling(Decision):
    """A decision with the further powers that the bundled policies have. It is not public."""

    envelope: Envelope | None = None
    set_point_kw: Floats | None = None  # in place of those requested
    purchase: Purchase | None = None  # paid to each device's aggregator
    set_points: SetPoints | None = None
    figures: Mapping[str, Floats] = field(default_factory=dict)  # by table of `Policy.records`


class Record(NamedTuple):
    """A result table that a policy fills."""

    columns: tuple[str, ...]
    unit: str


class Policy:
    """One is made for each feeder. Subclass it and write `decide`."""

    publishes_envelopes: ClassVar[bool] = False
    """Aggregators apply for envelopes, and plan within those that it publishes."""
    steers: ClassVar[bool] = False
    """It may set taps and every shunt capacitor. The model's own DG is at unity power factor."""

    def decide(self, situation: Situation) -> Decision:
        """Called just before every period."""
        raise NotImplementedError(f"{type(self).__name__} has no `decide` method")


class BundledPolicy(Policy):
    """What ours need besides. Kept apart, so that a user's class may use these names freely."""

    buys_flexibility: ClassVar[bool] = False
    records: Mapping[str, Record] = {}

    def start(self, network: OperatorCircuit) -> None:
        """Called once, with the operator's own model of the feeder."""


def buys_flexibility(policy: type[Policy]) -> bool:
    return issubclass(policy, BundledPolicy) and policy.buys_flexibility
