"""A feeder's vehicles."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, sum_by
from ..core.clock import PERIOD_HOURS
from ..core.messages import Sessions, VehicleState
from ..devices import chargers
from ..devices.chargers import Charging
from ..devices.outlooks import VehicleOutlook
from ..devices.policies import ChargingPolicy, TariffCharging
from ..devices.settings import VehicleSettings
from .demand.uncontrolled import Uncontrolled
from .driving import Drivers, join
from .forecasting import Forecaster, uncontrolled_kw
from .groups import Command, DeviceGroup, Street, permitted_kw

# The forecast of sessions is an independent draw of about this many vehicles' days.
_FORECAST_VEHICLES = 1000


class Vehicles(DeviceGroup):
    """Uncontrolled, a vehicle charges at full power from when it is plugged in.

    One that follows the tariff waits for the cheapest periods of its stay.
    """

    kind = "vehicles"

    def __init__(self, street: Street, settings: VehicleSettings, customer: Ints) -> None:
        people, clock = street.people, street.clock
        super().__init__(street, customer)
        count = len(self.customer)
        self.charger_kw = settings.charger_kw
        self.need_kwh = np.zeros((2, count))
        self.departure = np.zeros(count, dtype=np.int64)
        self.charging = Charging(np.zeros((2, count)), np.zeros((2, count)))
        self._last_pu = np.ones(count)
        self._follows = self.on_tariff(settings.tariff_share)
        self._timers: TariffCharging | None = None

        draws = -(-_FORECAST_VEHICLES // count) * count
        self._expected_weight = count / draws
        real, forecast = people.stream("driving"), people.stream("forecast")
        self._drivers = Drivers(clock, settings, self.customer, people.homes, real, street.charging)
        self._forecast = Drivers(
            clock, settings, np.arange(draws), draws, forecast, street.charging
        )
        self._today = Sessions.none()
        self._expected_days = [Sessions.none(), self._forecast_day()]
        self.start_day(0)

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        """Whatever its aggregator says, a charger does what it must to finish before the vehicle
        leaves. Only the network operator can hold it back.
        """
        self._turn_over(period)
        self._last_pu = last_pu = last_voltage_pu[self.connection]
        top_kw = chargers.max_kw(self.charger_kw, last_pu)
        left, put_off_kw = self.departure - period, self._put_off_kw(period, self.departure)
        alone_kw, baseline_kw = kw = chargers.alone_kw(self.need_kwh, left, top_kw, put_off_kw)
        max_kw = np.minimum(self.need_kwh[0] / PERIOD_HOURS, top_kw)
        min_kw = chargers.min_kw(self.need_kwh[0], left, top_kw)
        wanted_kw = np.where(np.isnan(set_point_kw), alone_kw, set_point_kw)
        requested_kw = np.minimum(np.maximum(wanted_kw, min_kw), max_kw)

        allowed_kw = permitted_kw(baseline_kw, requested_kw, share)
        kw[0] = np.minimum(allowed_kw, max_kw)
        self.charging = chargers.charge(kw, self.need_kwh, last_pu)
        return Command(baseline_kw, requested_kw, allowed_kw)

    def add_load(self, zip_parts: Floats, export_kw: Floats) -> None:
        current_kw, power_kw = self.charging
        zip_parts[:, 1] += self.by_connection(current_kw[0])
        zip_parts[:, 2] += self.by_connection(power_kw[0])

    def dispatch_kw(self) -> tuple[Floats, Floats]:
        current_kw, power_kw = (self.by_connection(real - alone) for real, alone in self.charging)
        return current_kw, power_kw

    def meter(self, voltage_pu: Floats, export_cap_pu: Floats | None) -> Floats:
        kw = self.charging.kw(voltage_pu[self.connection])
        self.need_kwh = self._need_after(kw)
        return kw

    def state(self, period: int) -> VehicleState:
        arriving, departure = self._arriving(period), self.departure.copy()
        need_kwh = self._need_after(self.charging.kw(self._last_pu)) * (departure > period)
        need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        departure[arriving.vehicle] = arriving.departure
        expected = self._expected, self._expected_weight, self._timers
        self._next = VehicleState(
            period, need_kwh[0], need_kwh[1], departure, arriving.vehicle, *expected
        )
        return self._next

    def outlook(self, period: int, forecast: Uncontrolled) -> VehicleOutlook:
        return VehicleOutlook(self.connection, self.charger_kw, *self._telemetry(period))

    def later_kw(
        self, periods: range, forecast: Uncontrolled, forecaster: Forecaster
    ) -> tuple[Floats, Floats]:
        now, period, departure = periods[0], periods[-1], self._next.departure
        vehicle, need_kwh = np.arange(len(departure)), self._next.baseline_need_kwh
        plugged_in = Sessions(vehicle, np.full_like(departure, now), departure, need_kwh)
        charger_kw, real, usual = self.charger_kw, self._sessions, self._expected
        top_kw = chargers.max_kw(charger_kw, self._last_pu)
        known_kw = self._alone_kw(plugged_in, top_kw, periods)
        real_kw = self._alone_kw(real, top_kw[real.vehicle], periods) * (real.arrival > now)
        usual_kw = self._alone_kw(usual, charger_kw, periods) @ (usual.arrival > now)
        away = departure <= period
        arrivals_kw = forecaster.arrivals_kw(
            sum_by(real.vehicle, real_kw, len(away)),
            np.where(away, usual_kw * self._expected_weight / max(away.sum(), 1), 0.0),
        )
        return known_kw, known_kw + arrivals_kw

    def start_day(self, day: int) -> None:
        self._periods = periods = self.street.clock.periods_of(day)
        # Yesterday's draw includes those who come home after midnight.
        yesterday, self._today = self._today, self._drivers.next_day()
        self._sessions = join(yesterday, self._today)
        bounds = np.arange(periods.start, periods.stop + 1)
        self._first_arrival = np.searchsorted(self._sessions.arrival, bounds).tolist()
        self._expected_days = [*self._expected_days[-2:], self._forecast_day()]
        self._expected = join(*self._expected_days)
        if self._follows is not None:
            first = max(periods.start - chargers.LONGEST_STAY, 0)
            policy = ChargingPolicy(self.charger_kw, self.expected_prices(day, first), first)
            self._timers = TariffCharging(policy, self._follows)

    def _put_off_kw(self, period: int, departure: Ints) -> Floats | None:
        return self._timers.put_off_kw(period, departure, slice(None)) if self._timers else None

    def _alone_kw(self, sessions: Sessions, top_kw: Floats | float, periods: range) -> Floats:
        """The baseline in the last of `periods`, of sessions that start in them."""
        if not self._timers:
            return uncontrolled_kw(sessions, top_kw, periods[-1])
        vehicle, arrival, departure, energy_kwh = sessions
        need = energy_kwh / PERIOD_HOURS
        for period in periods:
            due = need - self._timers.put_off_kw(period, departure, vehicle)
            kw: Floats = np.clip(due, 0, top_kw) * ((arrival <= period) & (departure > period))
            need = need - kw
        return kw

    def _telemetry(self, period: int) -> tuple[Floats, Charging, Ints, Floats | None]:
        arriving, staying = self._arriving(period), self.departure > period
        need_kwh = self.need_kwh * staying
        need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        drawing = Charging(*(kw * staying for kw in self.charging))
        departure = self._next.departure
        return need_kwh, drawing, departure - period, self._put_off_kw(period, departure)

    def _turn_over(self, period: int) -> None:
        """Unplug those that leave now and plug in the arrivals."""
        arriving = self._arriving(period)
        leaving: Bools = self.departure == period
        self.unmet_kwh = float(self.need_kwh[0] @ leaving)
        self.need_kwh *= ~leaving
        self.need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        self.departure[arriving.vehicle] = arriving.departure

    def _need_after(self, kw: Floats) -> Floats:
        return np.maximum(self.need_kwh - kw * PERIOD_HOURS, 0)

    def _arriving(self, period: int) -> Sessions:
        first = period - self._periods.start
        start, stop = self._first_arrival[first : first + 2]
        vehicle, arrival, departure, energy_kwh = self._sessions
        part = slice(start, stop)
        return Sessions(vehicle[part], arrival[part], departure[part], energy_kwh[part])

    def _forecast_day(self) -> Sessions:
        drawn = self._forecast.next_day()
        return drawn._replace(vehicle=drawn.vehicle % len(self.customer))
