"""The Recorder simulator, which acts last in each period and writes the results."""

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
        """Take up the stage. `when_wired` is a function to call just before the first step."""
        self._when_wired = sim_params["when_wired"]
        return super().init(sid, time_resolution, **sim_params)

    def setup_done(self) -> None:
        """Call `when_wired`. No more simulators can join now, so every result table is known."""
        self._when_wired()

    def get_data(self, outputs: OutputRequest) -> OutputData:
        """The signal that the period has ended, for which the Market may be waiting."""
        return {RECORDER.name: {PERIOD_ENDED: True}}  # type: ignore[dict-item]

    def finalize(self) -> None:
        """Close the result file."""
        self.stage.recording.recorder.close()
