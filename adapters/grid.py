"""The Grid simulator, with one entity for each feeder."""

from mosaik_api_v3.types import InputData, OutputData

from .base import Adapter, only


class GridSimulator(Adapter):
    ATTRIBUTES = {
        "Feeder": ("loads", "set_points", "grid_state", "rows", "v_min_pu", "v_max_pu", "source_kw")
    }

    def advance(self, period: int, inputs: InputData) -> OutputData:
        outputs: OutputData = {}
        for name, feeder in self.parts.items():
            set_points = only(inputs[name]["set_points"]) if feeder.plan.steered else None
            state, rows = feeder.step(only(inputs[name]["loads"]), set_points)
            outputs[name] = {
                "grid_state": state,
                "rows": rows,
                "v_min_pu": state.v_min_pu,
                "v_max_pu": state.v_max_pu,
                "source_kw": state.source_kw,
            }
        return outputs

    def finalize(self) -> None:
        for feeder in self.parts.values():
            feeder.close()
