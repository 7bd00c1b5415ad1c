"""One feeder's customers: their loads, their devices' response to dispatch, and their meters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, slices_of, sum_by
from ..core.clock import ENVELOPE_LEAD_PERIODS, PERIOD_HOURS
from ..core.messages import (
    Baseline,
    CompositeLoads,
    Dispatched,
    Flexibility,
    GridState,
    Metering,
    Outlook,
    Permission,
    Purchase,
    Row,
    TableSpec,
    to_market,
)
from ..devices.group import DeviceGroup
from ..devices.registry import KINDS
from ..devices.volt_watt import extra_pv_kw
from .demand import appliances
from .demand.uncontrolled import Demand
from .forecasting import Forecaster, Foresight
from .tariffs.bills import Bills

_DISPATCH = ("requested_kw", "permitted_kw", "delivered_kw")
_FLEXIBILITY = ("requested_kwh", "delivered_kwh", "unmet_charge_kwh")
_ALWAYS_LISTED = tuple(kind.name for kind in KINDS if kind.always_listed)


class _Commanded(NamedTuple):
    """A period that waits for its voltages."""

    period: int
    zip_parts: Floats  # of the appliances and the businesses
    business_parts: Floats | None
    unresponsive_kw: float  # what they would draw at nominal voltage if prices moved nothing
    solar_pu: float


class Households:
    """Devices are numbered group by group."""

    def __init__(
        self,
        feeder: str,
        demand: Demand,
        groups: Sequence[DeviceGroup],
        represents: float,
        foresight: Foresight | None = None,
        report_dispatch: bool = False,
        bills: Bills | None = None,
    ) -> None:
        """Without `foresight`, no forecast is made for the network operator."""
        self.population = people = demand.people
        self.demand, self.groups = demand, {group.kind: group for group in groups}
        self._parts = list(zip(groups, slices_of([len(g.customer) for g in groups]), strict=True))
        kinds = list(dict.fromkeys([*_ALWAYS_LISTED, *self.groups]))
        loads = ["appliances", *kinds, *["businesses"] * self.demand.has_businesses]
        columns = tuple(f"{name}_kw" for name in (*loads, "pv", "net", "baseline_net"))
        self._columns = [loads.index(kind) for kind in self.groups]
        self._bills, activities = bills, self.demand.clusters.columns
        self._activities = TableSpec.uniform("activities", activities, "kW", feeder)
        self.tables = (
            TableSpec.uniform("dispatch", _DISPATCH, "kW", feeder),
            TableSpec.uniform("households", columns, "kW", feeder),
            TableSpec.uniform("flexibility", _FLEXIBILITY, "kWh", feeder),
            *(table for group in groups for table in group.tables),
            *([self._activities] if activities else []),
            *([bills.table] if bills else []),
        )
        # Requested, permitted and delivered dispatch by device, positive for less import.
        self._dispatch_kw = np.zeros((3, sum(len(group.customer) for group in groups)))
        self._represents, self._clock = represents, demand.clock
        self._voltage_pu, self._nothing = np.ones(people.connections), np.zeros(people.connections)
        self._commanded: _Commanded | None = None
        self._report_dispatch = report_dispatch
        self._pv_kw = float(people.pv_kw.sum())
        inverter_kw = np.zeros(people.connections)
        for group in groups:
            inverter_kw += group.standby_inverter_kw()
        self._inverter_kw = inverter_kw, inverter_kw + people.pv_kw  # by night, then by day
        self._for_envelopes = bool(foresight and foresight.for_envelopes)
        self._forecaster = Forecaster(people, foresight.error) if foresight else None
        self.contracted = 0
        """How many devices, from the first, earn under their households' contracts."""
        self._set_kw = np.zeros(self._dispatch_kw.shape[1])
        self._purchase = self._no_purchase = Purchase(*np.zeros((2, len(self._set_kw))))
        self._dispatched: Dispatched | None = None

    def draw_opening_flexibility(self) -> Flexibility:
        """The devices before the first period. Each call draws the operator a new forecast."""
        return self._flexibility(0, np.zeros(self.population.firms))

    def meter(self, grid: GridState) -> tuple[Metering, list[Row]]:
        """Turn the last period's solved voltages into what each device drew.

        Without a solution, readings are estimated at nominal voltage and none is recorded.
        """
        done, people, by_device_kw = self._commanded, self.population, self._dispatch_kw
        assert done is not None
        assert done.period == grid.period
        voltage_pu = grid.connection_pu if grid.converged else np.ones(people.connections)
        self._voltage_pu = voltage_pu
        dispatch, demand, flexibility = self.tables[:3]
        demand_kw, by_firm_kw = np.zeros(len(demand.columns)), np.zeros(people.firms + 1)
        rows, drawn = [], []
        for (group, part), column in zip(self._parts, self._columns, strict=True):
            real_kw, baseline_kw = kw = group.meter(voltage_pu, grid.export_cap_pu)
            drawn.append((group.customer, kw))
            by_device_kw[2, part] = delivered_kw = baseline_kw - real_kw
            by_firm_kw += sum_by(group.owner, delivered_kw, len(by_firm_kw))
            demand_kw[column] = real_kw.sum()
            rows += group.rows(done.period)

        if self.contracted:
            stages = np.vstack([self._set_kw, by_device_kw, *self._purchase])
            self._dispatched = Dispatched(*stages[:, : self.contracted])

        homes_kw, businesses_kw = appliances.active_kw(done.zip_parts, voltage_pu), self._nothing
        demand_kw[0] = uncontrolled_kw = homes_kw.sum()
        if done.business_parts is not None:
            businesses_kw = appliances.active_kw(done.business_parts, voltage_pu)
            demand_kw[-4] = businesses_kw.sum()
            demand_kw[0] -= demand_kw[-4]
        if self._bills:
            roofs_kw = self._roofs_kw(done.solar_pu, grid.export_cap_pu)
            own = homes_kw - businesses_kw, businesses_kw, roofs_kw
            rows += self._bills.settle(done.period, *own, drawn)
        # Devices without an aggregator deliver nothing, so their place is the supplier's.
        by_firm_kw[-1] = done.unresponsive_kw - uncontrolled_kw
        mwh = to_market(by_firm_kw * PERIOD_HOURS, self._represents)

        pv_kw = self._pv_kw * done.solar_pu
        if grid.export_cap_pu is not None:
            pv_kw = float(self._roofs_kw(done.solar_pu, grid.export_cap_pu).sum())
        net_kw, gross_kwh = by_device_kw.sum(axis=1), abs(by_device_kw).sum(axis=1) * PERIOD_HOURS
        total_kw = demand_kw.sum() - pv_kw
        demand_kw[-3:] = pv_kw, total_kw, total_kw + net_kw[2]
        if not grid.converged:
            net_kw[2] = demand_kw[:] = gross_kwh[:] = np.nan
        return Metering(done.period, mwh[:-1], mwh.item(-1)), [
            Row(dispatch, done.period, net_kw),
            Row(demand, done.period, demand_kw),
            Row(flexibility, done.period, (gross_kwh[0], gross_kwh[2], 0.0)),
            *rows,
        ]

    def deliver(self, permission: Permission) -> tuple[CompositeLoads, Flexibility, list[Row]]:
        """Set every device for a period, once the one before it has been metered."""
        period, people, demand = permission.request.period, self.population, self.demand
        set_point_kw, share = permission.request.set_point_kw, permission.share
        self._purchase = permission.purchase or self._no_purchase
        now, row = demand.at(period), period - demand.periods.start
        solar_pu = float(now.solar_pu)
        business_parts = demand.business_parts[row] if demand.has_businesses else None
        self._commanded = _Commanded(
            period, now.zip_parts, business_parts, demand.unresponsive_kw.item(row), solar_pu
        )

        zip_parts, export_kw = now.zip_parts.copy(), people.pv_kw * solar_pu
        wear_kwh, unmet_kwh = np.zeros(people.firms + 1), 0.0
        for group, part in self._parts:
            if permission.request.owner is not None:
                group.transfer(permission.request.owner[part])
            told = group.command(period, set_point_kw[part], share[part], self._voltage_pu)
            np.subtract(told.baseline_kw, told.requested_kw, out=self._dispatch_kw[0, part])
            np.subtract(told.baseline_kw, told.permitted_kw, out=self._dispatch_kw[1, part])
            if self.contracted:
                self._set_kw[part] = told.baseline_kw - set_point_kw[part]
            group.add_load(zip_parts, export_kw)
            unmet_kwh += group.unmet_kwh
            if group.wear_kwh is not None:
                wear_kwh += sum_by(group.owner, group.wear_kwh, len(wear_kwh))
        loads = CompositeLoads(
            period,
            zip_parts,
            export_kw,
            solar_pu,
            inverter_kw=self._inverter_kw[solar_pu > 0],
            dispatch_kw=self._moved_kw() if self._report_dispatch else None,
            discharges=[each for group in self.groups.values() for each in group.discharges()],
        )

        # A vehicle that leaves short was let down in the period before it left.
        rows = [Row(self.tables[2], period - 1, (0.0, 0.0, unmet_kwh))]
        if self._activities.columns:
            rows.append(Row(self._activities, period, demand.activity_kw[row]))
        if period + 1 == demand.periods.stop:
            day = self._clock.day.item(period + 1)
            demand.start_day(day)
            for group in self.groups.values():
                group.start_day(day)
        flexibility = self._flexibility(period + 1, wear_kwh[:-1])
        return loads, flexibility, rows

    def _roofs_kw(self, solar_pu: float, cap_pu: Floats | None) -> Floats:
        """Each customer's PV output. What a volt-watt curve holds back from a roof is lost."""
        people = self.population
        if cap_pu is None:
            return people.customer_pv_kw * solar_pu
        kw: Floats = people.customer_pv_kw * np.minimum(solar_pu, cap_pu[people.connection])
        for group in self.groups.values():
            for devices in group.discharges():
                kw[group.customer] += extra_pv_kw(devices, cap_pu, solar_pu)
        return kw

    def _moved_kw(self) -> Floats:
        moved_kw = np.zeros((self.population.connections, 2))
        for group in self.groups.values():
            current_kw, power_kw = group.dispatch_kw()
            moved_kw[:, 0] += current_kw
            moved_kw[:, 1] += power_kw
        return moved_kw

    def _flexibility(self, period: int, wear_kwh: Floats) -> Flexibility:
        states = {kind: group.state(period) for kind, group in self.groups.items()}
        outlook = self._outlook(self._forecaster, period) if self._forecaster else None
        return Flexibility(period, states, wear_kwh, outlook, self._dispatched)

    def _outlook(self, forecaster: Forecaster, period: int) -> Outlook:
        later = self._later(forecaster, period) if self._for_envelopes else None
        forecast = forecaster.demand(self.demand.at(period))
        solar_pu = float(forecast.solar_pu)
        return Outlook(
            forecast.zip_parts,
            self.population.pv_kw * solar_pu,
            solar_pu,
            [group.outlook(period, forecast) for group in self.groups.values()],
            later,
            self._inverter_kw[solar_pu > 0],
        )

    def _later(self, forecaster: Forecaster, now: int) -> Baseline:
        """Run the baseline forward from `now` to the period whose envelope is due."""
        periods = range(now, now + ENVELOPE_LEAD_PERIODS + 1)
        forecast = forecaster.demand(self.demand.between(now, periods.stop))
        zip_parts, device_kw = forecast.zip_parts[-1], np.zeros(self._dispatch_kw.shape[1])
        for group, part in self._parts:
            device_kw[part], all_kw = group.forecast_baseline(periods, forecast, forecaster)
            zip_parts[:, 2] += group.by_connection(all_kw)
        sun_pu = forecast.solar_pu.item(-1)
        pv_kw, inverter_kw = self.population.pv_kw * sun_pu, self._inverter_kw[sun_pu > 0]
        loads = CompositeLoads(periods[-1], zip_parts, pv_kw, sun_pu, inverter_kw)
        return Baseline(loads, device_kw)
