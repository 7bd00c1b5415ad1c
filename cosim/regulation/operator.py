"""One feeder's network operator: it forecasts, asks its policy and passes on the answer."""

from importlib import import_module

import numpy as np

from ..grid.feeder import Plan
from ..messages import Flexibility, GridState, Permission, Request
from .forecast import Devices, Forecast
from .network import Network
from .policies import Policy, Situation
from .settings import POLICIES, NetworkOperatorSettings


class Operator:
    """Close it to free its model of the feeder."""

    def __init__(self, settings: NetworkOperatorSettings, plan: Plan, devices: Devices) -> None:
        self._devices = devices
        self._network: Network | None = None
        if settings.policy == "none":
            return
        module, _, name = POLICIES[settings.policy].partition(":")
        self._policy: Policy = getattr(import_module(f".{module}", __package__), name)()
        self._network = Network(plan, settings)
        try:
            self._policy.start(self._network)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._network:
            self._network.close()

    def permit(self, request: Request, state: Flexibility, grid: GridState | None) -> Permission:
        """`grid` is the period before's, and None in the first."""
        everything = np.ones(len(request.set_point_kw))
        if self._network is None:
            return Permission(request, everything)
        self._network.observe(grid)
        forecast = Forecast(self._devices, request, state, grid)
        decision = self._policy.decide(Situation(self._network, forecast, grid))
        return Permission(request, everything * decision.share)
