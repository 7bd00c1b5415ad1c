"""The mosaik simulator of the aggregators, which trade households' flexibility.

One entity trades in the market for all the firms. Each feeder has another, which dispatches the
devices on that feeder. Devices that other simulators model can be under contract too.
"""

from typing import Any

from mosaik_api_v3.types import CreateResult, InputData

from cosim.aggregators.outside import Contract
from cosim.coupling.edges import FIRMS, PORTFOLIO

from .base import Adapter
from .catalogue import DISPATCH


class AggregatorSimulator(Adapter):
    """Steps the aggregators, and tells other simulators' devices their dispatch and pay.

    Each such device has a `Dispatch` entity, which is given its `Contract` as the parameter
    `part`. One `Desk` entity keeps the accounts of all these devices. It receives the grid's
    readings of them as the attribute `outside`, and sends the market their `metering`.
    """

    ROLES = (FIRMS, PORTFOLIO)
    FURTHER_ATTRIBUTES = {"Desk": ("outside", "metering")}
    CATALOGUE = {"Dispatch": DISPATCH}

    def __init__(self) -> None:
        super().__init__()
        self._contracts: dict[str, Contract] = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        """Make one entity, and keep the contract of a `Dispatch`."""
        if model == "Dispatch":
            self._contracts[model_params["name"]] = model_params["part"]
        return super().create(num, model, **model_params)

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Step the aggregators, and then read each contract's outputs."""
        next_time = super().step(time, inputs, max_advance)
        for name, contract in self._contracts.items():
            self._outputs[name] = {
                "dispatch[MW]": contract.dispatch_kw / 1000,
                "payment[GBP]": contract.payment_gbp,
            }
        return next_time
