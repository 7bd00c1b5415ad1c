"""One feeder's households: their loads, their devices' response to dispatch, and their meters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, sum_by
from ..clock import ENVELOPE_LEAD_PERIODS, PERIOD_HOURS, SLOTS_PER_DAY, Clock
from ..devices import chargers
from ..devices.batteries import BatteryModel
from ..devices.elastic import demand_factor
from ..inputs.national import Weather
from ..messages import (
    Baseline,
    CompositeLoads,
    Connections,
    Flexibility,
    GridState,
    Metering,
    Outlook,
    Permission,
    Row,
    Sessions,
    TableSpec,
    to_market,
)
from ..randomness import stream
from . import appliances
from .driving import Drivers, join
from .forecasting import Demand, Forecaster, Foresight, uncontrolled_kw
from .population import Population
from .settings import CustomerSettings
from .vehicles import Vehicles

# The forecast of sessions is an independent draw of about this many vehicles' days.
_FORECAST_VEHICLES = 1000
_DISPATCH = ("requested_kw", "permitted_kw", "delivered_kw")
_DEMAND = ("appliances_kw", "vehicles_kw", "batteries_kw", "pv_kw", "net_kw", "baseline_net_kw")
_FLEXIBILITY = ("requested_kwh", "delivered_kwh", "unmet_charge_kwh")


class _Commanded(NamedTuple):
    """A period that waits for its voltages."""

    period: int
    appliance_parts: Floats
    price_response: float  # the appliances' demand over what it would be at the reference price
    battery_kw: Floats  # real, then baseline
    solar_pu: float
    pv_kw: float
    requested_kw: Floats  # by device, and positive for less import, as is the next
    permitted_kw: Floats


class Households:
    """Beside each device's real state runs a baseline: the same device, never dispatched."""

    def __init__(
        self,
        feeder: str,
        number: int,
        represents: float,
        connections: Connections,
        settings: CustomerSettings,
        firm_shares: Sequence[float],
        clock: Clock,
        weather: Weather,
        seed: int,
        foresight: Foresight | None = None,
        report_dispatch: bool = False,
    ) -> None:
        """Without `foresight`, no forecast is made for the network operator."""
        # Streams go by the feeder's place in the scenario, so renaming it changes no household.
        draws_of = f"feeder {number}"
        self.population = people = Population(connections, settings, firm_shares, seed, draws_of)
        self.tables = (
            TableSpec.uniform("dispatch", _DISPATCH, "kW", feeder),
            TableSpec.uniform("households", _DEMAND, "kW", feeder),
            TableSpec.uniform("flexibility", _FLEXIBILITY, "kWh", feeder),
        )
        self.vehicles = Vehicles(len(people.vehicle_owner), settings.vehicles.charger_kw)
        self.battery = BatteryModel(settings.batteries)
        self.stored_kwh = np.zeros((2, len(people.battery_owner)))  # real, then baseline
        self.elasticity = settings.elasticity
        self.price_excess: Floats = np.zeros(SLOTS_PER_DAY)  # the market's latest signal
        self._represents, self._firms = represents, len(firm_shares)
        self._clock, self._weather = clock, weather
        self._owner = np.concatenate([people.vehicle_owner, people.battery_owner])
        self._voltage_pu = np.ones(people.connections)
        self._commanded: _Commanded | None = None
        self._switching = stream(seed, f"{draws_of}/appliances")
        self._report_dispatch = report_dispatch
        self._unworn_kwh: Floats | float = 0.0
        battery_kw = np.full(len(people.battery_owner), settings.batteries.power_kw)
        at_night_kw = sum_by(people.battery_connection, battery_kw, people.connections)
        self._inverter_kw = at_night_kw, at_night_kw + people.pv_kw  # by night, then by day
        self._forecaster = None
        self._for_envelopes = bool(foresight and foresight.for_envelopes)
        if foresight:
            errors = stream(seed, f"{draws_of}/operator's forecast")
            self._forecaster = Forecaster(people, foresight.error, errors)

        count, homes = len(people.vehicle_owner), people.counts["households"]
        draws = -(-_FORECAST_VEHICLES // count) * count if count else 0
        self._expected_weight = count / draws if draws else 0.0
        real, forecast = stream(seed, f"{draws_of}/driving"), stream(seed, f"{draws_of}/forecast")
        self._drivers = Drivers(clock, settings.vehicles, people.vehicle_household, homes, real)
        self._forecast = Drivers(clock, settings.vehicles, np.arange(draws), draws, forecast)
        self._today = Sessions.none()
        self._expected_days = [Sessions.none(), self._forecast_day()]
        self._tomorrow_kw = self._appliances_kw(0)
        self._start_day(0)

    def opening(self) -> Flexibility:
        """The devices before the first period."""
        last_pu = np.ones(len(self.population.vehicle_owner))
        return self._flexibility(
            0, last_pu, np.zeros(self.stored_kwh.shape[1]), np.zeros(self._firms)
        )

    def meter(self, grid: GridState) -> tuple[Metering, list[Row]]:
        """Turn the last period's solved voltages into what each device drew.

        Without a solution, readings are estimated at nominal voltage and none is recorded.
        """
        done, people = self._commanded, self.population
        assert done is not None
        assert done.period == grid.period
        voltage_pu = grid.connection_pu if grid.converged else np.ones(people.connections)
        self._voltage_pu, self._unworn_kwh = voltage_pu, 0.0
        if grid.export_share is not None:
            done = self._curtailed(done, grid.export_share)
        vehicle_kw = self.vehicles.charging.kw(voltage_pu[people.vehicle_connection])
        self.vehicles.need_kwh = self.vehicles.need_after(vehicle_kw)
        real_kw, baseline_kw = np.concatenate([vehicle_kw, done.battery_kw], axis=1)
        delivered_kw = baseline_kw - real_kw
        appliances_kw = float(appliances.active_kw(done.appliance_parts, voltage_pu).sum())
        effect_kw = float(done.appliance_parts[:, :3].sum()) / done.price_response - appliances_kw
        by_firm_kw = sum_by(self._owner, delivered_kw, self._firms + 1)
        by_firm_kw[-1] = effect_kw  # devices without an aggregator deliver nothing
        mwh = to_market(by_firm_kw * PERIOD_HOURS, self._represents)
        metering = Metering(done.period, mwh[:-1], mwh.item(-1))

        by_device_kw = np.array([done.requested_kw, done.permitted_kw, delivered_kw])
        net_kw, gross_kwh = by_device_kw.sum(axis=1), abs(by_device_kw).sum(axis=1) * PERIOD_HOURS
        parts_kw = appliances_kw, vehicle_kw[0].sum(), done.battery_kw[0].sum(), done.pv_kw
        total_kw = appliances_kw + real_kw.sum() - done.pv_kw
        demand_kw = np.array([*parts_kw, total_kw, total_kw + net_kw[2]])
        if not grid.converged:
            net_kw[2] = demand_kw[:] = gross_kwh[:] = np.nan
        dispatch, demand, flexibility = self.tables
        return metering, [
            Row(dispatch, done.period, net_kw),
            Row(demand, done.period, demand_kw),
            Row(flexibility, done.period, (gross_kwh[0], gross_kwh[2], 0.0)),
        ]

    def _curtailed(self, done: _Commanded, export_share: Floats) -> _Commanded:
        """What a volt-watt curve holds back stays in the battery, or is lost from the roof.

        The baseline is cut by the same share, so that a cut is never mistaken for dispatch.
        """
        people, battery, wanted_kw = self.population, self.battery, done.battery_kw
        kw = np.maximum(wanted_kw, wanted_kw * export_share[people.battery_connection])
        self.stored_kwh = self.stored_kwh + (battery.gain_kwh(kw) - battery.gain_kwh(wanted_kw))
        kept_kwh = (kw - wanted_kw) * PERIOD_HOURS
        # This wear has been charged already, so it comes off the next period's.
        self._unworn_kwh = kept_kwh[0] - kept_kwh[1]
        lost_kw = float(people.pv_kw @ (1 - export_share)) * done.solar_pu
        return done._replace(battery_kw=kw, pv_kw=done.pv_kw - lost_kw)

    def _dispatch_kw(self, battery_kw: Floats) -> Floats:
        people, size = self.population, self.population.connections
        current_kw, power_kw = (
            sum_by(people.vehicle_connection, real - baseline, size)
            for real, baseline in self.vehicles.charging
        )
        power_kw += sum_by(people.battery_connection, battery_kw[0] - battery_kw[1], size)
        return np.column_stack([current_kw, power_kw])

    def deliver(self, permission: Permission) -> tuple[CompositeLoads, Flexibility, list[Row]]:
        """Set every device for a period, once the one before it has been metered."""
        period, people, vehicles = permission.request.period, self.population, self.vehicles
        count = len(people.vehicle_owner)
        set_point_kw, share = permission.request.set_point_kw, permission.share
        unmet_kwh = vehicles.turn_over(period, self._arriving(period))
        parts = self._parts[period - self._periods.start]
        solar_pu = self._weather.solar_pu.item(period)

        last_pu = self._voltage_pu[people.vehicle_connection]
        for_vehicles = vehicles.command(period, set_point_kw[:count], share[:count], last_pu)
        battery_kw, for_batteries = self._command_batteries(
            period, solar_pu, set_point_kw[count:], share[count:]
        )
        baseline_kw, requested_kw, permitted_kw = np.concatenate(
            [for_vehicles, for_batteries], axis=1
        )
        pv_kw = people.pv_kw * solar_pu
        self._commanded = _Commanded(
            period,
            parts,
            self._price_response.item(period - self._periods.start),
            battery_kw,
            solar_pu,
            float(pv_kw.sum()),
            baseline_kw - requested_kw,
            baseline_kw - permitted_kw,
        )

        size, (current_kw, power_kw) = people.connections, vehicles.charging
        discharge_kw = np.maximum(-battery_kw, 0)
        zip_parts = parts.copy()
        zip_parts[:, 1] += sum_by(people.vehicle_connection, current_kw[0], size)
        zip_parts[:, 2] += sum_by(people.vehicle_connection, power_kw[0], size)
        zip_parts[:, 2] += sum_by(people.battery_connection, battery_kw[0] + discharge_kw[0], size)
        export_kw = pv_kw + sum_by(people.battery_connection, discharge_kw[0], size)
        dispatch_kw = self._dispatch_kw(battery_kw) if self._report_dispatch else None
        inverter_kw = self._inverter_kw[solar_pu > 0]
        loads = CompositeLoads(period, zip_parts, export_kw, solar_pu, inverter_kw, dispatch_kw)

        if period + 1 == self._periods.stop:
            self._start_day(self._clock.day.item(period + 1))
        extra_kwh = (discharge_kw[0] - discharge_kw[1]) * PERIOD_HOURS - self._unworn_kwh
        wear_kwh = sum_by(people.battery_owner, extra_kwh, self._firms + 1)[:-1]
        flexibility = self._flexibility(period + 1, last_pu, battery_kw[1], wear_kwh)
        # A vehicle that leaves short was let down in the period before it left.
        return loads, flexibility, [Row(self.tables[2], period - 1, (0.0, 0.0, unmet_kwh))]

    def _command_batteries(
        self, period: int, solar_pu: float, set_point_kw: Floats, share: Floats
    ) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """Uncontrolled, a battery stores its home's surplus PV and covers its home's demand."""
        people, battery, stored_kwh = self.population, self.battery, self.stored_kwh
        home_kw = self._home_kw[period - self._periods.start][people.battery_connection]
        kw = battery.limit(people.battery_pv_kw * solar_pu - home_kw, stored_kwh)
        baseline_kw = kw[1]
        wanted_kw = np.where(np.isnan(set_point_kw), kw[0], set_point_kw)
        requested_kw = battery.limit(wanted_kw, stored_kwh[0])
        permitted_kw = requested_kw + (1 - share) * (baseline_kw - requested_kw)
        kw[0] = battery.limit(permitted_kw, stored_kwh[0])
        self.stored_kwh = stored_kwh + battery.gain_kwh(kw)
        return kw, (baseline_kw, requested_kw, permitted_kw)

    def _flexibility(
        self, period: int, last_pu: Floats, battery_baseline_kw: Floats, wear_kwh: Floats
    ) -> Flexibility:
        """The devices at the start of `period`, supposing that the voltage holds until then."""
        vehicles, arriving = self.vehicles, self._arriving(period)
        departure = vehicles.departure.copy()
        need_kwh = vehicles.need_after(vehicles.charging.kw(last_pu)) * (departure > period)
        need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        departure[arriving.vehicle] = arriving.departure
        outlook = None
        if self._forecaster:
            now = Sessions(
                np.arange(len(departure)), np.full_like(departure, period), departure, need_kwh[1]
            )
            later = self._later(self._forecaster, period, now) if self._for_envelopes else None
            outlook = self._outlook(self._forecaster, period, arriving, later)
        return Flexibility(
            period,
            need_kwh[0],
            need_kwh[1],
            departure,
            arriving.vehicle,
            self._expected,
            self._expected_weight,
            self.stored_kwh[0],
            battery_baseline_kw,
            wear_kwh,
            outlook,
        )

    def _outlook(
        self, forecaster: Forecaster, period: int, arriving: Sessions, later: Baseline | None
    ) -> Outlook:
        people, vehicles = self.population, self.vehicles
        truth = Demand(self._parts[period - self._periods.start], self._weather.solar_pu[period])
        parts, solar_pu = forecaster.demand(truth)
        home_kw = parts[:, :3].sum(axis=1) / people.households
        staying = vehicles.departure > period
        need_kwh = vehicles.need_kwh * staying
        need_kwh[:, arriving.vehicle] = arriving.energy_kwh
        current_kw, power_kw = vehicles.charging
        return Outlook(
            parts,
            people.pv_kw * solar_pu,
            float(solar_pu),
            people.battery_pv_kw * solar_pu - home_kw[people.battery_connection],
            need_kwh,
            current_kw * staying,
            power_kw * staying,
            self.stored_kwh,
            later,
            self._inverter_kw[float(solar_pu) > 0],
        )

    def _later(self, forecaster: Forecaster, now: int, plugged_in: Sessions) -> Baseline:
        """Run the baseline forward from `now` to the period whose envelope is due."""
        people, size, period = (
            self.population,
            self.population.connections,
            now + ENVELOPE_LEAD_PERIODS,
        )
        first = now - self._periods.start
        truth = self._parts[first : first + ENVELOPE_LEAD_PERIODS + 1]
        parts, solar_pu = forecaster.demand(Demand(truth, self._weather.solar_pu[now : period + 1]))
        home_kw = (parts[:, :, :3].sum(axis=2) / people.households)[:, people.battery_connection]
        stored_kwh = self.stored_kwh[1]
        for surplus_kw in people.battery_pv_kw * solar_pu[:, None] - home_kw:
            battery_kw = self.battery.limit(surplus_kw, stored_kwh)
            stored_kwh = stored_kwh + self.battery.gain_kwh(battery_kw)

        charger_kw, real, usual = self.vehicles.charger_kw, self._sessions, self._expected
        top_kw = chargers.most_kw(charger_kw, self._voltage_pu[people.vehicle_connection])
        vehicle_kw = uncontrolled_kw(plugged_in, top_kw, period)
        real_kw = uncontrolled_kw(real, top_kw[real.vehicle], period) * (real.arrival > now)
        usual_kw = uncontrolled_kw(usual, charger_kw, period) @ (usual.arrival > now)
        away = plugged_in.departure <= period
        arrivals_kw = forecaster.arrivals_kw(
            sum_by(real.vehicle, real_kw, len(away)),
            np.where(away, usual_kw * self._expected_weight / max(away.sum(), 1), 0.0),
        )
        zip_parts = parts[-1]
        zip_parts[:, 2] += sum_by(people.vehicle_connection, vehicle_kw + arrivals_kw, size)
        zip_parts[:, 2] += sum_by(people.battery_connection, battery_kw, size)
        sun_pu = solar_pu.item(-1)
        inverter_kw = self._inverter_kw[sun_pu > 0]
        loads = CompositeLoads(period, zip_parts, people.pv_kw * sun_pu, sun_pu, inverter_kw)
        return Baseline(loads, np.concatenate([vehicle_kw, battery_kw]))

    def _arriving(self, period: int) -> Sessions:
        first = period - self._periods.start
        start, stop = self._first_arrival[first : first + 2]
        vehicle, arrival, departure, energy_kwh = self._sessions
        part = slice(start, stop)
        return Sessions(vehicle[part], arrival[part], departure[part], energy_kwh[part])

    def _start_day(self, day: int) -> None:
        self._periods = periods = self._clock.periods_of(day)
        kw, self._tomorrow_kw = self._tomorrow_kw, self._appliances_kw(day + 1)
        # The last envelopes of the day are for the first periods of the next.
        kw = np.concatenate([kw, self._tomorrow_kw[:ENVELOPE_LEAD_PERIODS]])
        slots = self._clock.slot[periods.start : periods.start + len(kw)]
        self._price_response = demand_factor(self.elasticity, self.price_excess[slots])
        kw *= self._price_response[:, None, None]
        self._home_kw = kw.sum(axis=2) / self.population.households
        self._parts = appliances.composite(kw)
        # Yesterday's draw includes those who come home after midnight.
        yesterday, self._today = self._today, self._drivers.next_day()
        self._sessions = join(yesterday, self._today)
        bounds = np.arange(periods.start, periods.stop + 1)
        self._first_arrival = np.searchsorted(self._sessions.arrival, bounds).tolist()
        self._expected_days = [*self._expected_days[-2:], self._forecast_day()]
        self._expected = join(*self._expected_days)

    def _appliances_kw(self, day: int) -> Floats:
        mean_kw = appliances.mean_kw(self._clock, self._weather, self._clock.periods_of(day))
        return appliances.draw_kw(mean_kw, self.population.households, self._switching)

    def _forecast_day(self) -> Sessions:
        drawn = self._forecast.next_day()
        return drawn._replace(vehicle=drawn.vehicle % max(len(self.population.vehicle_owner), 1))
