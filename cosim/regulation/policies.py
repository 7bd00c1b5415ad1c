"""The interface behind which every policy works, whether ours or a user's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..messages import CompositeLoads, Envelope, GridState, SetPoints
from .forecast import Forecast
from .network import Flow, Network


class Situation:
    """What the operator knows just before a period. Devices are numbered kind by kind."""

    def __init__(self, network: Network, forecast: Forecast, last: GridState | None) -> None:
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

    def loads(self, share: Floats | float = 1.0) -> CompositeLoads:
        return self.forecast.loads(self.forecast.device_kw(share))

    def flow(self, share: Floats | float = 1.0) -> Flow | None:
        """The forecast power flow if this share of the dispatch is permitted, or None if it fails.

        It has `voltage_pu`, `loading_pct` and `losses_kw`.
        """
        return self.network.flow(self.loads(share))


@dataclass(frozen=True)
class Decision:
    share: Floats | float = 1.0
    """How much of its dispatch each device may deliver, from 0 to 1, or one number for all."""


@dataclass(frozen=True)
class Ruling(Decision):
    """A decision with the further powers that the bundled policies have. It is not public."""

    envelope: Envelope | None = None
    set_point_kw: Floats | None = None  # in place of those requested
    payment_gbp: Floats | None = None  # [device], to its aggregator
    set_points: SetPoints | None = None  # only a feeder under `volt_var` takes them
    figures: Mapping[str, Floats] = field(default_factory=dict)  # by table of `Policy.records`


class Record(NamedTuple):
    """A result table that a policy fills."""

    columns: tuple[str, ...]
    unit: str


class Policy:
    """One is made for each feeder. Subclass it and write `decide`."""

    records: Mapping[str, Record] = {}

    def start(self, network: Network) -> None:
        """Called once, with the operator's own model of the feeder."""

    def decide(self, situation: Situation) -> Decision:
        """Called just before every period."""
        raise NotImplementedError(f"{type(self).__name__} has no `decide` method")
