"""The messages to and from a feeder's power flow.

A *connection* is one phase of one of the feeder model's loads. A load is described by its *ZIP
parts*: the power at nominal voltage that has constant impedance, current and power.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Floats, Ints

# The columns of `zip_parts` that hold active power.
Z_KW = 0
I_KW = 1
P_KW = 2


@dataclass(frozen=True, slots=True)
class Connections:
    """A feeder's connection points: one for each phase of each of its loads."""

    names: tuple[str, ...]
    nominal_kw: Floats


class Discharge(NamedTuple):
    """What each device of one kind would export, before any volt-watt curve."""

    connection: Ints
    kw: Floats  # zero or negative for a device that is not exporting
    rated_kw: float
    roof_kw: Floats | float = 0.0  # the rating of the PV with which it shares its cap


@dataclass(frozen=True, slots=True)
class CompositeLoads:
    """A period's load at each connection, which Customers send to the Grid.

    Export that is not in `discharges` is PV, at `solar_pu` of its rating.
    """

    period: int
    zip_parts: Floats  # [connection, 6]: Z, I and P parts in kW, then in kvar, at nominal voltage
    export_kw: Floats  # [connection], at constant power and unity power factor
    solar_pu: float  # PV output over its rating, for the feeder model's own PV
    inverter_kw: Floats | None = None  # [connection], the rating of the inverters that are awake
    dispatch_kw: Floats | None = None  # [connection, 2]: I and P parts of real less baseline import
    discharges: Sequence[Discharge] = ()


@dataclass(frozen=True, slots=True)
class SetPoints:
    """The Network operator's orders to the Grid, which replace the feeder's own controls.

    They hold for one period. A reactive share is of the most that a unit can give at its output:
    1 supplies, -1 absorbs.
    """

    period: int
    taps: Floats
    capacitor_states: Floats  # [step]
    reactive_share: Floats  # each connection's inverters, then each of the model's own DG units


@dataclass(frozen=True, slots=True)
class GridState:
    """A solved period, sent to the Network operator and the Customers.

    Without a good solution the figures are NaN.
    """

    period: int
    converged: bool
    connection_pu: Floats  # of each connection's own nominal voltage
    taps: Floats
    v_min_pu: float
    v_max_pu: float
    source_kw: float
    capacitor_states: Floats | None = None
    export_cap_pu: Floats | None = None  # [connection], volt-watt's cap, as a share of rated power
    taps_held: tuple[str, ...] = ()  # the regulators that another simulator sets


class DeviceReading(NamedTuple):
    """Another simulator's device: its departure from baseline, and its latest bid-offer pair."""

    moved_kw: float  # positive for less import
    offer_kw: float
    offer_price: float
    bid_kw: float
    bid_price: float


@dataclass(frozen=True, slots=True)
class OutsideReading:
    """What other people's simulators did on one feeder, which the Grid tells the Aggregators."""

    period: int
    feeder: str
    converged: bool
    injected_kw: float  # by them all, the devices included
    devices: dict[str, DeviceReading]
