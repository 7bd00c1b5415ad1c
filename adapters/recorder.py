"""The Recorder simulator."""

from typing import Any

from mosaik_api_v3.types import InputData, Meta, OutputData

from .base import Adapter


class RecorderSimulator(Adapter):
    ATTRIBUTES = {"Recorder": ("rows",)}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        self._when_wired = sim_params["when_wired"]
        return self.meta

    def setup_done(self) -> None:
        """Other simulators may be connected until now, and they bring tables of their own."""
        self._when_wired()

    def advance(self, period: int, inputs: InputData) -> OutputData:
        for name, recorder in self.parts.items():
            senders = sorted(inputs[name]["rows"].items())
            recorder.step(period, [row for _, rows in senders for row in rows])
        return {}

    def finalize(self) -> None:
        for recorder in self.parts.values():
            recorder.close()
