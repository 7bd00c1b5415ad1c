"""The Customers simulator, with one entity for all the households on a feeder.

Where customers bid their capacity, one more entity stands for them all as people. Under a
tariff, another stands for their supplier.
"""

from dataclasses import replace
from typing import Any

from mosaik_api_v3.types import CreateResult, InputData, OutputData

from .base import Adapter, only


class CustomerSimulator(Adapter):
    ATTRIBUTES = {
        "Households": (
            "permission",
            "grid_state",
            "loads",
            "flexibility",
            "metering",
            "rows",
            "price_excess",
        ),
        "Community": ("statement", "submission", "rows"),
        "Supplier": ("news", "rows"),
    }

    def __init__(self) -> None:
        super().__init__()
        self._communities: dict[str, Any] = {}  # one at most
        self._suppliers: dict[str, Any] = {}  # likewise

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        made = super().create(num, model, **model_params)
        if model != "Households":
            own = self._communities if model == "Community" else self._suppliers
            own[model_params["name"]] = self.parts.pop(model_params["name"])
        return made

    def advance(self, period: int, inputs: InputData) -> OutputData:
        outputs: OutputData = {}
        for eid, community in self._communities.items():
            permissions = [only(inputs[name]["permission"]) for name in self.parts]
            submission, rows = community.step(only(inputs[eid]["statement"]), permissions)
            outputs[eid] = {"submission": submission, "rows": rows}
        for eid, supplier in self._suppliers.items():
            outputs[eid] = {"rows": supplier.hear(only(inputs[eid]["news"]))}
        # Every feeder is metered first, since a tariff may follow what they all used.
        metered: list[Any] = [
            households.meter(only(inputs[name]["grid_state"])) if period else (None, [])
            for name, households in self.parts.items()
        ]
        for (name, households), (metering, metered_rows) in zip(
            self.parts.items(), metered, strict=True
        ):
            if "price_excess" in inputs[name]:
                households.demand.price_excess = only(inputs[name]["price_excess"])
            loads, flexibility, rows = households.deliver(only(inputs[name]["permission"]))
            outputs[name] = {
                "loads": loads,
                "flexibility": flexibility,
                "metering": metering and replace(metering, feeder=name),
                "rows": metered_rows + rows,
            }
        return outputs
