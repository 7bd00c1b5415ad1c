"""One feeder's customers: their loads, their devices' response to dispatch, and their meters.

A *group* is all the feeder's devices of one kind. A *baseline* is what a device would do if it were
never dispatched. *ZIP parts* are a load's constant-impedance, constant-current and constant-power
parts at nominal voltage: three columns in kW, then three in kvar. An *envelope* is the network
operator's limit on import and export, which it sets from a forecast. Methods named `draw_...`
sample random forecast errors, so each call changes later results.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, slices_of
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
from ..core.zip_columns import P_KW
from ..devices.group import DeviceGroup
from ..devices.ownership import sum_by_firm
from ..devices.registry import KINDS
from ..devices.volt_watt import extra_pv_kw
from .demand import appliances
from .demand.uncontrolled import Demand
from .forecasting import Foresight, LoadForecaster
from .tariffs.bills import Bills

_DISPATCH_COLUMNS = ("requested_kw", "permitted_kw", "delivered_kw")
# The stages of a dispatch: the aggregator's request, what the operator left, and what was metered.
_REQUESTED, _PERMITTED, _DELIVERED = range(len(_DISPATCH_COLUMNS))
_FLEXIBILITY_COLUMNS = ("requested_kwh", "delivered_kwh", "unmet_charge_kwh")


class _Unmetered(NamedTuple):
    """A period's undispatchable demand, kept until the grid has solved that period's voltages."""

    period: int
    zip_parts: Floats  # [connection, ZIP part], of the appliances and the businesses
    business_zip_parts: Floats | None  # the businesses' ZIP parts alone
    unresponsive_kw: float  # what they would draw at nominal voltage if prices moved nothing
    solar_pu: float


class Households:
    """One feeder's customers. Each period they are metered, and then set their devices.

    Devices are numbered group by group. *Dispatch* is a device's baseline import less its real
    import, so it is positive for less import.
    """

    def __init__(
        self,
        feeder: str,
        demand: Demand,
        groups: Sequence[DeviceGroup],
        represents: float,
        *,
        foresight: Foresight | None = None,
        report_dispatch: bool = False,
        bills: Bills | None = None,
        contracted_devices: int = 0,
    ) -> None:
        """Join a feeder's undispatchable demand and its devices.

        Args:
            feeder: The feeder's name, for its tables.
            demand: The undispatchable demand, which also knows the population and the calendar.
            groups: One for each kind of device that the feeder has.
            represents: How many feeders like this one there are.
            foresight: The forecasts that the network operator needs, if it has a policy.
            report_dispatch: Whether to tell the grid how much of each load is dispatch.
            bills: The customers' bills, under a retail tariff.
            contracted_devices: The number of devices whose households are paid for what each
                device does, as where customers bid. They are the first devices, and their dispatch
                is reported to the aggregators one by one.
        """
        people = demand.people
        self.population = people
        self.demand = demand
        self.groups = {group.kind: group for group in groups}
        sizes = [len(group.customer) for group in groups]
        # Each group, with its slice of any array that covers all the feeder's devices.
        self._group_slices = list(zip(groups, slices_of(sizes), strict=True))
        self._device_count = sum(sizes)
        self._represents = represents
        self._report_dispatch = report_dispatch
        self._bills = bills
        self._contracted_count = contracted_devices
        self._forecaster = LoadForecaster(people, foresight.error) if foresight else None
        self._for_envelopes = bool(foresight and foresight.for_envelopes)
        self.tables = self._declare_tables(feeder)

        self._pv_rating_kw = float(people.pv_kw.sum())
        # Inverters' ratings by connection. Batteries' work all the time, and PV's only by day.
        self._night_inverter_kw = np.zeros(people.connection_count)
        for group in groups:
            self._night_inverter_kw += group.standby_inverter_kw()
        self._day_inverter_kw = self._night_inverter_kw + people.pv_kw
        self._no_load_kw = np.zeros(people.connection_count)
        self._no_purchase = Purchase(
            kw=np.zeros(self._device_count), gbp=np.zeros(self._device_count)
        )

        self._voltage_pu = np.ones(people.connection_count)
        self._unmetered: _Unmetered | None = None
        self._dispatch_kw = np.zeros((len(_DISPATCH_COLUMNS), self._device_count))
        self._set_dispatch_kw = np.zeros(self._device_count)  # before the devices' own limits
        self._purchase = self._no_purchase
        self._contracted_dispatch: Dispatched | None = None

    def draw_opening_flexibility(self) -> Flexibility:
        """The devices before the first period. Each call draws the operator a new forecast."""
        return self._draw_flexibility(period=0, wear_kwh=np.zeros(self.population.firm_count))

    def meter(self, grid: GridState) -> tuple[Metering, list[Row]]:
        """Turn the last period's solved voltages into what each device drew.

        Without a solution, readings are estimated at nominal voltage and none is recorded.
        """
        demand = self._unmetered
        assert demand is not None
        assert demand.period == grid.period
        firm_count = self.population.firm_count
        self._voltage_pu = grid.connection_pu if grid.converged else np.ones(len(self._no_load_kw))
        load_kw = np.zeros(len(self._load_table.columns))
        by_firm_kw = np.zeros(firm_count)
        rows = []
        device_readings: list[tuple[Ints, Floats]] = []
        for group, devices in self._group_slices:
            kw = group.meter(self._voltage_pu, grid.export_cap_pu)
            real_kw, baseline_kw = kw
            delivered_kw = baseline_kw - real_kw
            self._dispatch_kw[_DELIVERED, devices] = delivered_kw
            by_firm_kw += sum_by_firm(group.owner, delivered_kw, firm_count)
            load_kw[self._column[group.kind]] = real_kw.sum()
            device_readings.append((group.customer, kw))
            rows += group.rows(grid.period)
        if self._contracted_count:
            self._contracted_dispatch = self._dispatch_of_contracted_devices()

        uncontrolled_kw = appliances.active_kw(demand.zip_parts, self._voltage_pu)
        total_uncontrolled_kw = uncontrolled_kw.sum()
        load_kw[self._column["appliances"]] = total_uncontrolled_kw
        businesses_kw = self._no_load_kw
        if demand.business_zip_parts is not None:
            businesses_kw = appliances.active_kw(demand.business_zip_parts, self._voltage_pu)
            load_kw[self._column["businesses"]] = businesses_kw.sum()
            load_kw[self._column["appliances"]] -= load_kw[self._column["businesses"]]
        if self._bills:
            rows += self._bills.settle(
                grid.period,
                homes_kw=uncontrolled_kw - businesses_kw,
                businesses_kw=businesses_kw,
                pv_kw=self._customer_pv_kw(demand.solar_pu, grid.export_cap_pu),
                devices=device_readings,
            )

        # The market already counts undispatchable demand at nominal voltage and without a price
        # response. The supplier is settled on how far the real demand fell below that.
        supplier_kw = demand.unresponsive_kw - total_uncontrolled_kw
        metering = Metering(
            grid.period,
            dispatch_mwh=to_market(by_firm_kw * PERIOD_HOURS, self._represents),
            supplier_mwh=float(to_market(supplier_kw * PERIOD_HOURS, self._represents)),
        )
        return metering, self._total_rows(grid, demand.solar_pu, load_kw) + rows

    def deliver(self, permission: Permission) -> tuple[CompositeLoads, Flexibility, list[Row]]:
        """Set every device for a period, once the period before it has been metered.

        It gives the loads for the grid, the devices' state at the start of the next period, and
        rows for the results.
        """
        period = permission.request.period
        demand = self.demand
        now = demand.at(period)
        row = period - demand.periods.start
        solar_pu = float(now.solar_pu)
        self._unmetered = _Unmetered(
            period=period,
            zip_parts=now.zip_parts,
            business_zip_parts=demand.business_zip_parts[row] if demand.has_businesses else None,
            unresponsive_kw=demand.unresponsive_kw.item(row),
            solar_pu=solar_pu,
        )
        self._command_devices(permission)

        firm_count = self.population.firm_count
        zip_parts = now.zip_parts.copy()
        export_kw = self.population.pv_kw * solar_pu
        discharges = []
        wear_kwh = np.zeros(firm_count)
        unmet_kwh = 0.0
        for group in self.groups.values():
            group.add_load(zip_parts, export_kw)
            discharges += group.discharges()
            unmet_kwh += group.unmet_kwh
            if group.wear_kwh is not None:
                wear_kwh += sum_by_firm(group.owner, group.wear_kwh, firm_count)
        loads = CompositeLoads(
            period,
            zip_parts,
            export_kw,
            solar_pu,
            inverter_kw=self._awake_inverter_kw(solar_pu),
            dispatch_kw=self._dispatch_by_connection_kw() if self._report_dispatch else None,
            discharges=discharges,
        )

        # Charge that a vehicle leaves without is booked to its last period plugged in. Rows for
        # one period add up, so the zeros leave the other two columns to `_total_rows`.
        rows = [Row(self._flexibility_table, period - 1, (0.0, 0.0, unmet_kwh))]
        if self._activity_table.columns:
            rows.append(Row(self._activity_table, period, demand.activity_kw[row]))
        if period + 1 == demand.periods.stop:
            self._start_day(demand.clock.day.item(period + 1))
        return loads, self._draw_flexibility(period + 1, wear_kwh), rows

    def _declare_tables(self, feeder: str) -> list[TableSpec]:
        """Lay out the feeder's result tables, and list those that it has."""
        kind_columns = [kind.name for kind in KINDS if kind.always_listed]
        kind_columns += [kind for kind in self.groups if kind not in kind_columns]
        loads = ["appliances", *kind_columns]
        if self.demand.has_businesses:
            loads.append("businesses")
        loads += ["pv", "net", "baseline_net"]
        self._column = {name: number for number, name in enumerate(loads)}
        load_columns = tuple(f"{name}_kw" for name in loads)
        activities = self.demand.clusters.columns
        self._dispatch_table = TableSpec.uniform("dispatch", _DISPATCH_COLUMNS, "kW", feeder)
        self._load_table = TableSpec.uniform("households", load_columns, "kW", feeder)
        self._flexibility_table = TableSpec.uniform(
            "flexibility", _FLEXIBILITY_COLUMNS, "kWh", feeder
        )
        self._activity_table = TableSpec.uniform("activities", activities, "kW", feeder)

        tables = [self._dispatch_table, self._load_table, self._flexibility_table]
        for group in self.groups.values():
            tables += group.tables
        if activities:
            tables.append(self._activity_table)
        if self._bills:
            tables.append(self._bills.table)
        return tables

    def _command_devices(self, permission: Permission) -> None:
        """Give each group its set-points, and note the dispatch requested and permitted."""
        request = permission.request
        self._purchase = permission.purchase or self._no_purchase
        for group, devices in self._group_slices:
            if request.owner is not None:
                group.transfer(request.owner[devices])
            set_point_kw = request.set_point_kw[devices]
            baseline_kw, requested_kw, permitted_kw = group.command(
                request.period, set_point_kw, permission.share[devices], self._voltage_pu
            )
            np.subtract(baseline_kw, requested_kw, out=self._dispatch_kw[_REQUESTED, devices])
            np.subtract(baseline_kw, permitted_kw, out=self._dispatch_kw[_PERMITTED, devices])
            if self._contracted_count:
                self._set_dispatch_kw[devices] = baseline_kw - set_point_kw

    def _dispatch_of_contracted_devices(self) -> Dispatched:
        """Copy each stage of the dispatch just metered, for the devices under contracts."""
        contracted = slice(self._contracted_count)
        return Dispatched(
            set_kw=self._set_dispatch_kw[contracted].copy(),
            requested_kw=self._dispatch_kw[_REQUESTED, contracted].copy(),
            permitted_kw=self._dispatch_kw[_PERMITTED, contracted].copy(),
            delivered_kw=self._dispatch_kw[_DELIVERED, contracted].copy(),
            bought_kw=self._purchase.kw[contracted].copy(),
            bought_gbp=self._purchase.gbp[contracted].copy(),
        )

    def _total_rows(self, grid: GridState, solar_pu: float, load_kw: Floats) -> list[Row]:
        """Complete `load_kw` with PV and the totals, and make a metered period's three rows."""
        if grid.export_cap_pu is None:
            pv_kw = self._pv_rating_kw * solar_pu
        else:
            pv_kw = float(self._customer_pv_kw(solar_pu, grid.export_cap_pu).sum())
        dispatch_kw = self._dispatch_kw.sum(axis=1)
        gross_kwh = abs(self._dispatch_kw).sum(axis=1) * PERIOD_HOURS
        net_kw = load_kw.sum() - pv_kw
        load_kw[self._column["pv"]] = pv_kw
        load_kw[self._column["net"]] = net_kw
        load_kw[self._column["baseline_net"]] = net_kw + dispatch_kw[_DELIVERED]
        if not grid.converged:
            dispatch_kw[_DELIVERED] = np.nan
            load_kw[:] = np.nan
            gross_kwh[:] = np.nan
        # Rows for one period add up, so the zero leaves the unmet charge to `deliver`.
        energies_kwh = (gross_kwh[_REQUESTED], gross_kwh[_DELIVERED], 0.0)
        return [
            Row(self._dispatch_table, grid.period, dispatch_kw),
            Row(self._load_table, grid.period, load_kw),
            Row(self._flexibility_table, grid.period, energies_kwh),
        ]

    def _start_day(self, day: int) -> None:
        self.demand.start_day(day)
        for group in self.groups.values():
            group.start_day(day)

    def _awake_inverter_kw(self, solar_pu: float) -> Floats:
        """The rating of each connection's working inverters. PV inverters are off in the dark."""
        return self._day_inverter_kw if solar_pu > 0 else self._night_inverter_kw

    def _customer_pv_kw(self, solar_pu: float, cap_pu: Floats | None) -> Floats:
        """Each customer's PV output. What a volt-watt curve holds back from a roof is lost."""
        people = self.population
        if cap_pu is None:
            return people.customer_pv_kw * solar_pu
        kw: Floats = people.customer_pv_kw * np.minimum(solar_pu, cap_pu[people.connection])
        for group in self.groups.values():
            for discharge in group.discharges():
                kw[group.customer] += extra_pv_kw(discharge, cap_pu, solar_pu)
        return kw

    def _dispatch_by_connection_kw(self) -> Floats:
        """Real less baseline import, as [connection, constant current or constant power]."""
        parts_kw = np.zeros((self.population.connection_count, 2))
        total_current_kw, total_power_kw = parts_kw.T
        for group in self.groups.values():
            current_kw, power_kw = group.dispatch_kw()
            total_current_kw += current_kw
            total_power_kw += power_kw
        return parts_kw

    def _draw_flexibility(self, period: int, wear_kwh: Floats) -> Flexibility:
        """The devices' state at the start of `period`, with a new forecast if one is needed."""
        states = {kind: group.state(period) for kind, group in self.groups.items()}
        outlook = self._draw_outlook(self._forecaster, period) if self._forecaster else None
        return Flexibility(period, states, wear_kwh, outlook, self._contracted_dispatch)

    def _draw_outlook(self, forecaster: LoadForecaster, period: int) -> Outlook:
        """What the network operator is told of `period`, with its forecast's random errors."""
        later = self._draw_baseline(forecaster, period) if self._for_envelopes else None
        forecast = forecaster.draw_demand(self.demand.at(period))
        solar_pu = float(forecast.solar_pu)
        return Outlook(
            zip_parts=forecast.zip_parts,
            pv_kw=self.population.pv_kw * solar_pu,
            solar_pu=solar_pu,
            devices=[group.outlook(period, forecast) for group in self.groups.values()],
            later=later,
            inverter_kw=self._awake_inverter_kw(solar_pu),
        )

    def _draw_baseline(self, forecaster: LoadForecaster, now: int) -> Baseline:
        """Forecast the loads without dispatch, for the later period whose envelope is set now."""
        periods = range(now, now + ENVELOPE_LEAD_PERIODS + 1)
        forecast = forecaster.draw_demand(self.demand.between(now, periods.stop))
        zip_parts = forecast.zip_parts[-1]
        device_kw = np.zeros(self._device_count)
        for group, devices in self._group_slices:
            baseline = group.forecast_baseline(periods, forecast, forecaster)
            device_kw[devices] = baseline.known_kw
            zip_parts[:, P_KW] += group.by_connection(baseline.total_kw)
        solar_pu = forecast.solar_pu.item(-1)
        loads = CompositeLoads(
            period=periods[-1],
            zip_parts=zip_parts,
            export_kw=self.population.pv_kw * solar_pu,
            solar_pu=solar_pu,
            inverter_kw=self._awake_inverter_kw(solar_pu),
        )
        return Baseline(loads, device_kw)
