"""The scenario's `network_operator` block."""

from typing import Literal

from ..settings import Settings


class NetworkOperatorSettings(Settings):
    policy: Literal["none"] = "none"
    """With `none`, all dispatch is permitted and only the feeder's own controls act."""
