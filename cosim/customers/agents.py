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

        Both go by their names in `coupling/edges.py`. `permissions` has one for each feeder.
        """
