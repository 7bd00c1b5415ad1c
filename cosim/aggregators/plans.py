"""What an aggregator needs of its plan for each kind of device."""

from typing import Any, Protocol

from ..core.arrays import Floats, Ints
from ..core.messages import Application, LocalOffers
from .commitments import Allowance, Position


class DevicePlan(Protocol):
    """One feeder's devices of one kind. `state` is what their group sent in `Flexibility`."""

    size: int
    accepted_kw: Floats  # each device's part of the last `step`'s acceptances, as less import

    def reprice(self, prices: Floats, first: int, state: Any) -> None:
        """Take the prices expected from period `first` on. It comes before all other calls."""

    def transfer(self, owner: Ints) -> None:
        """Households have switched, from the period that the next `step` plans."""

    def day_ahead_kw(self, state: Any, periods: range) -> Floats:
        """The expected dispatch, by period and firm."""

    def step(
        self, state: Any, accepted_share: Floats, allowance: Allowance | None = None
    ) -> tuple[Floats, Position]:
        """The set-points for now, and the position for `LEAD` periods ahead."""

    def application(self, state: Any) -> Application:
        """What the next `step` would plan if nothing held it back."""

    def local_offers(self, state: Any, set_point_kw: Floats, price: float) -> LocalOffers:
        """What moving each device from its set-point would cost."""
