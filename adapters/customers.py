"""The Customers simulator, with one entity for all the households on a feeder."""

from dataclasses import replace

from mosaik_api_v3.types import InputData, OutputData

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
        )
    }

    def advance(self, period: int, inputs: InputData) -> OutputData:
        outputs: OutputData = {}
        for name, households in self.parts.items():
            if "price_excess" in inputs[name]:
                households.demand.price_excess = only(inputs[name]["price_excess"])
            grid_state = only(inputs[name]["grid_state"])
            metering, metered_rows = households.meter(grid_state) if period else (None, [])
            loads, flexibility, rows = households.deliver(only(inputs[name]["permission"]))
            outputs[name] = {
                "loads": loads,
                "flexibility": flexibility,
                "metering": metering and replace(metering, feeder=name),
                "rows": metered_rows + rows,
            }
        return outputs
