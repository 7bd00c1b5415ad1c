"""What the period loop asks of the aggregators, whichever model of them a scenario has."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ..core.messages import Envelope, Flexibility, MarketNews, Request, Row, Trading


class AggregatorActions(NamedTuple):
    """All that the aggregators send in one period."""

    trading: Trading  # to the market
    requests: list[Request]  # to each feeder's network operator
    rows: list[Row]  # to the recorder
    statement: Any = None  # to the customers who bid their capacity, if any do


class AggregatorModel(Protocol):
    """All of a scenario's aggregators.

    `Aggregators` trades devices in one national market, `AggregatorsByPlace` does so at each node
    of a transmission network, and `capacity`'s `PoolingAggregators` adds what customers bid.
    """

    def step(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        envelopes: Sequence[Envelope | None],
        submission: Any,
    ) -> AggregatorActions:
        """Dispatch this period's devices, and trade for later periods.

        `states` describes the devices, and `envelopes` has the network operators' limits on import
        and export. Both, and the requests, follow the scenario's order of feeders.
        `submission` is what customers have bid, and is None where nobody bids.
        """

    def note_payments(self, rows: Sequence[Row]) -> None:
        """Hear of payments made for the firms outside `step`, for any accounts that they keep."""
