"""What every kind of device on a feeder does for its households."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, sum_by
from ..core.clock import Clock
from ..core.messages import DeviceOutlook, Discharge, Row, TableSpec
from ..inputs.homes.charging import ChargingRecord
from ..inputs.national import Weather
from .demand.uncontrolled import Demand, Uncontrolled
from .forecasting import Forecaster
from .population import Population


class Street(NamedTuple):
    """What the devices on one feeder have in common."""

    feeder: str
    people: Population
    demand: Demand
    clock: Clock
    weather: Weather
    charging: ChargingRecord | None = None


class Command(NamedTuple):
    """By device, and positive for import."""

    baseline_kw: Floats
    requested_kw: Floats
    permitted_kw: Floats


class DeviceGroup(ABC):
    """One feeder's devices of one of `DEVICE_KINDS`. A kind without devices has no group.

    A step calls `meter` for the period before, `command` and `add_load` for this one, and
    `state` for the next. Beside each real device runs a baseline, which is the same device never
    dispatched, so a pair of rows is real and then baseline. Voltages are by connection.
    Unless a kind says otherwise, it draws `kw` at any voltage and at unity power factor.
    """

    kind: str
    tables: Sequence[TableSpec] = ()
    unmet_kwh = 0.0  # the charge that vehicles left without, at the last `command`
    wear_kwh: Floats | None = None  # [device], discharge above the baseline's, likewise

    def __init__(self, street: Street, customer: Ints) -> None:
        self.street, self.customer = street, customer
        self.connection: Ints = street.people.connection[customer]
        self.owner: Ints = street.people.owner[customer]
        self.kw: Floats = np.zeros((2, len(customer)))

    @abstractmethod
    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        """Set the devices for a period. A set-point of NaN leaves one uncontrolled."""

    @abstractmethod
    def state(self, period: int) -> object:
        """What the kind's plan is told of the start of `period`, if the voltage holds."""

    @abstractmethod
    def outlook(self, period: int, forecast: Uncontrolled) -> DeviceOutlook:
        """What the network operator is told of `period`."""

    @abstractmethod
    def later_kw(
        self, periods: range, forecast: Uncontrolled, forecaster: Forecaster
    ) -> tuple[Floats, Floats]:
        """The baseline in the last of `periods`: of the devices known now, and in all."""

    def add_load(self, zip_parts: Floats, export_kw: Floats) -> None:
        zip_parts[:, 2] += self.by_connection(self.kw[0])

    def discharges(self) -> list[Discharge]:
        """The export that `add_load` added, device by device."""
        return []

    def dispatch_kw(self) -> tuple[Floats | float, Floats]:
        """The I and P parts of real less baseline import, by connection."""
        return 0.0, self.by_connection(self.kw[0] - self.kw[1])

    def meter(self, voltage_pu: Floats, export_cap_pu: Floats | None) -> Floats:
        """What the real and the baseline devices drew in the period last commanded."""
        return self.kw

    def rows(self, period: int) -> list[Row]:
        """For `tables`, once `period` is metered."""
        return []

    def start_day(self, day: int) -> None:  # noqa: B027
        """Called before the first `state` of every day but the first."""

    def transfer(self, owner: Ints) -> None:
        """From this period on, the devices are metered for these aggregators."""
        self.owner = owner

    def on_tariff(self, share: float) -> Bools | None:
        """The devices whose baseline follows the tariff, if any. Raising `share` drops none."""
        supplier, count = self.street.demand.supplier, round(share * len(self.customer))
        if not (count and supplier and supplier.settings.varies):
            return None
        chosen: Bools = self.street.people.rank("tariff")[self.customer].argsort().argsort() < count
        return chosen

    def expected_prices(self, day: int, first: int) -> Floats:
        assert self.street.demand.supplier
        return self.street.demand.supplier.expected(day, first)

    def by_connection(self, values: Floats) -> Floats:
        return sum_by(self.connection, values, self.street.people.connections)


def permitted_kw(baseline_kw: Floats, requested_kw: Floats, share: Floats) -> Floats:
    return requested_kw + (1 - share) * (baseline_kw - requested_kw)
