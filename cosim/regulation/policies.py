"""How the network operator answers a request to dispatch."""

from typing import Protocol

import numpy as np

from ..messages import Flexibility, GridState, Permission, Request


class Policy(Protocol):
    """One feeder's operator. `grid` is the period before's, and None in the first."""

    def permit(
        self, request: Request, devices: Flexibility, grid: GridState | None
    ) -> Permission: ...


class PermitAll:
    def permit(self, request: Request, devices: Flexibility, grid: GridState | None) -> Permission:
        return Permission(request, np.ones(len(request.set_point_kw)))


POLICIES: dict[str, type[Policy]] = {"none": PermitAll}
