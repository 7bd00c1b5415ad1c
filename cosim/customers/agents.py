"""What the period loop asks of a model that acts for the customers of all feeders at once."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ..core.messages import Permission


class CustomerAgent(Protocol):
    """The retail suppliers, or the community of customers who bid their capacity."""

    def exchange(
        self, received: Mapping[str, Any], permissions: Sequence[Permission]
    ) -> dict[str, Any]:
        """Take a period's messages and give the replies, before any feeder's devices are set.

        `received` and the result map messages' names, such as "news" or "rows", to the messages.
        `permissions` has the network operator's decision on each feeder's dispatch.
        """
