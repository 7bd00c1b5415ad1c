"""The Recorder simulator."""

from typing import Any

from mosaik_api_v3.types import Meta, OutputData, OutputRequest

from cosim.coupling.edges import RECORDER
from cosim.coupling.simulators import PERIOD_ENDED

from .base import Adapter


class RecorderSimulator(Adapter):
    """Passes everyone's rows to the recorder."""

    ROLES = (RECORDER,)
    FURTHER_ATTRIBUTES = {RECORDER.model: (PERIOD_ENDED,)}

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Meta:
        self._when_wired = sim_params["when_wired"]
        return super().init(sid, time_resolution, **sim_params)

    def setup_done(self) -> None:
        """Other simulators may be connected until now, and they bring tables of their own."""
        self._when_wired()

    def get_data(self, outputs: OutputRequest) -> OutputData:
        return {RECORDER.name: {PERIOD_ENDED: True}}  # type: ignore[dict-item]

    def finalize(self) -> None:
        self.stage.recording.recorder.close()
