"""The list of the kinds of device that aggregators dispatch.

To add a kind, write a `DeviceKind` (see `kind.py`) in a folder of its own, and add a line to
`_REGISTERED`. Its scenario keys, its bids and offers, and its columns in the results follow.
"""

from pkgutil import resolve_name
from typing import Any

from .kind import DeviceKind
from .settings import DeviceSettings

# Add new kinds at the end. Results depend on this order, in which devices and bids are numbered.
_REGISTERED = (
    "cosim.devices.vehicles.kind:OneWayVehicleKind",
    "cosim.devices.batteries.kind:BatteryKind",
    "cosim.devices.vehicles.kind:V2gKind",
    "cosim.devices.heating.kind:HeatPumpKind",
    "cosim.devices.heating.kind:HotWaterKind",
)

KINDS: tuple[DeviceKind[Any], ...] = tuple(resolve_name(path)() for path in _REGISTERED)

# The settings of each block `customers.<block>`. Kinds may share a block, as vehicles do.
BLOCKS: dict[str, type[DeviceSettings]] = {kind.block: kind.settings_class for kind in KINDS}

_NAMES = tuple(kind.name for kind in KINDS)


def kind_names() -> tuple[str, ...]:
    """Every kind's name, in the order of the `kind` axis of bids and offers."""
    return _NAMES
