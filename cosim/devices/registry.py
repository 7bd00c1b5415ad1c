"""The kinds of dispatchable device."""

from ..core.messages import DEVICE_KINDS


def kind_names() -> tuple[str, ...]:
    """Every kind's name, in the order of the `kind` axis of bids and offers."""
    return DEVICE_KINDS
