"""The messages by which aggregators, the network operator and customers dispatch devices.

Powers are kW and positive for import, unless a comment says otherwise. A feeder's devices are
numbered kind by kind. A device's *baseline* is what it would do if it were never dispatched.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..arrays import Floats, Ints
from .grid import CompositeLoads, Discharge


class Baseline(NamedTuple):
    """A forecast of a later period without dispatch."""

    loads: CompositeLoads
    device_kw: Floats  # [device], leaving out vehicles that are not yet plugged in


class PowerLimits(NamedTuple):
    """What each device can do in a period, in kW."""

    alone_kw: Floats  # what it does without a set-point
    baseline_kw: Floats
    floor_kw: Floats  # the least that it can draw
    min_kw: Floats  # the least that it obeys, since its household would otherwise lose out
    max_kw: Floats


class DeviceOutlook(Protocol):
    """What the network operator knows of one kind of device, for a coming period.

    Voltages are the last that were measured, by connection.
    """

    @property
    def connection(self) -> Ints:
        """Each device's connection."""

    def room(self, last_voltage_pu: Floats) -> PowerLimits:
        """What each device would do, and can do, in the period."""

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        """Add devices that are set to `kw` to each connection's load. Call `room` first."""

    def discharges(self, kw: Floats) -> list[Discharge]:
        """The export that `add_load` adds, device by device."""


@dataclass(frozen=True, slots=True)
class Outlook:
    """What the network operator knows of a coming period: devices' telemetry, and a forecast."""

    zip_parts: Floats  # [connection, 6], of undispatchable demand, with the forecast's error
    pv_kw: Floats  # [connection], with the forecast's error
    solar_pu: float
    devices: Sequence[DeviceOutlook]
    later: Baseline | None  # for the period whose envelope is due
    inverter_kw: Floats | None = None  # [connection], the rating of the inverters that are awake


class Dispatched(NamedTuple):
    """How far each device's import was below its baseline's, at each stage of one period."""

    set_kw: Floats  # NaN for one that had no set-point
    requested_kw: Floats  # within its own limits
    permitted_kw: Floats  # after the network operator's cut
    delivered_kw: Floats
    bought_kw: Floats  # the part of `set_kw` that the network operator bought
    bought_gbp: Floats


@dataclass(frozen=True, slots=True)
class Flexibility:
    """The devices at the start of `period`, sent to the Aggregators and the Network operator."""

    period: int
    devices: Mapping[str, object]  # the state of each kind that the feeder has
    last_wear_kwh: Floats  # [firm], discharge above the baseline's in the period before
    outlook: Outlook | None = None  # only for an operator that has a policy
    dispatched: Dispatched | None = None  # two periods before, of devices under contracts


class Application(NamedTuple):
    """What aggregators would like each device to do in the period whose envelope is due."""

    plan_kw: Floats  # NaN for a device that has no aggregator, or is not plugged in
    urgent_kw: Floats  # the part of the plan that cannot safely be left until later
    offer_kw: Floats  # how far below the plan they want to be able to go, for balancing
    bid_kw: Floats  # and how far above the plan


class LocalOffers(NamedTuple):
    """What aggregators ask for moving each device from its set-point. NaN is no offer."""

    less_import_price: Floats
    more_import_price: Floats
    balancing_kw: Floats  # accepted nationally, and positive for less import


@dataclass(frozen=True, slots=True)
class Envelope:
    """An operating envelope: how far dispatch may move each connection's power in `period`.

    The Network operator sends it to the Aggregators, some periods ahead.
    """

    period: int
    import_kw: Floats  # [connection], above the baseline
    export_kw: Floats  # [connection], below it
    lowest_kw: Floats  # [device], its part of those limits, or NaN if it did not apply
    highest_kw: Floats


@dataclass(frozen=True, slots=True)
class Request:
    """The set-points that Aggregators ask the Network operator to permit, on one feeder."""

    period: int
    set_point_kw: Floats  # [device]; NaN leaves a device uncontrolled
    application: Application | None = None
    local_offers: LocalOffers | None = None
    owner: Ints | None = None  # [device], its aggregator, if that may have changed
    max_local_kw: Floats | None = None  # [device], how far `local_offers` go


class Purchase(NamedTuple):
    """What the network operator bought in one period, by device."""

    kw: Floats  # positive for less import
    gbp: Floats


@dataclass(frozen=True, slots=True)
class Permission:
    """The Network operator's answer to a `Request`, which goes to the Customers."""

    request: Request
    share: Floats  # how far each device may go from its baseline towards its set-point
    payment_gbp: Floats | None = None  # [firm], at market scale, for changing the set-points
    purchase: Purchase | None = None  # what the payment bought
