"""The Recorder simulator."""

from mosaik_api_v3.types import InputData, OutputData

from .base import Adapter


class RecorderSimulator(Adapter):
    ATTRIBUTES = {"Recorder": ("rows",)}

    def advance(self, period: int, inputs: InputData) -> OutputData:
        for name, recorder in self.parts.items():
            senders = sorted(inputs[name]["rows"].items())
            recorder.step(period, [row for _, rows in senders for row in rows])
        return {}

    def finalize(self) -> None:
        for recorder in self.parts.values():
            recorder.close()
