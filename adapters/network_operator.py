"""The Network operator simulator, with one entity for each feeder."""

from mosaik_api_v3.types import InputData, OutputData

from .base import Adapter, only


class NetworkOperatorSimulator(Adapter):
    ATTRIBUTES = {
        "Operator": (
            "request",
            "flexibility",
            "grid_state",
            "permission",
            "envelope",
            "set_points",
            "rows",
        )
    }

    def advance(self, period: int, inputs: InputData) -> OutputData:
        outputs: OutputData = {}
        for name, operator in self.parts.items():
            received = (only(inputs[name][key]) for key in ("request", "flexibility", "grid_state"))
            outputs[name] = operator.step(*received)._asdict()
        return outputs
