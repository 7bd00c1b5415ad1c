"""A feeder's home batteries."""

import numpy as np

from ..core.arrays import Floats
from ..core.clock import ENVELOPE_LEAD_PERIODS, PERIOD_HOURS, SLOTS_PER_DAY
from ..core.messages import BatteryState, Discharge, PowerLimits
from ..devices.batteries import BatteryModel
from ..devices.outlooks import FixedOutlook
from ..devices.policies import home_levels_kwh
from ..devices.settings import BatterySettings
from ..devices.volt_watt import discharge_limit_kw
from .demand.uncontrolled import Uncontrolled
from .forecasting import Forecaster
from .groups import Command, DeviceGroup, Street, permitted_kw


class Batteries(DeviceGroup):
    """Uncontrolled, a battery stores its home's surplus PV and covers its home's demand.

    One that follows the tariff also buys and keeps what the home will need at dearer prices,
    expecting yesterday's demand and sunshine again.
    """

    kind = "batteries"

    def __init__(self, street: Street, settings: BatterySettings) -> None:
        super().__init__(street, street.people.battery_household)
        self.battery = BatteryModel(settings)
        self.stored_kwh = np.zeros_like(self.kw)
        self._pv_kw = street.people.customer_pv_kw[self.customer]
        self._unworn_kwh: Floats | float = 0.0
        self._follows = self.on_tariff(settings.tariff_share)
        self._yesterday_kw = np.zeros((SLOTS_PER_DAY, len(self.customer)))  # of surplus
        # The lead-in has no yesterday, and stands in for its own.
        for period in street.clock.periods_of(0):
            self._yesterday_kw[street.clock.slot[period]] = self._surplus_kw(
                street.demand.at(period)
            )
        self.start_day(0)

    def command(
        self, period: int, set_point_kw: Floats, share: Floats, last_voltage_pu: Floats
    ) -> Command:
        battery, stored_kwh = self.battery, self.stored_kwh
        now = self.street.demand.at(period)
        self._solar_pu = float(now.solar_pu)
        surplus_kw = self._surplus_kw(now)
        self._yesterday_kw[self.street.clock.slot[period]] = surplus_kw
        self.kw = kw = self._alone_kw(period, surplus_kw, stored_kwh)
        wanted_kw = np.where(np.isnan(set_point_kw), kw[0], set_point_kw)
        requested_kw = battery.limit(wanted_kw, stored_kwh[0])
        allowed_kw = permitted_kw(kw[1], requested_kw, share)
        kw[0] = battery.limit(allowed_kw, stored_kwh[0])
        self.stored_kwh = stored_kwh + battery.gain_kwh(kw)
        self._discharge_kw, baseline_kw = np.maximum(-kw, 0)
        self.wear_kwh = (self._discharge_kw - baseline_kw) * PERIOD_HOURS - self._unworn_kwh
        return Command(kw[1], requested_kw, allowed_kw)

    def add_load(self, zip_parts: Floats, export_kw: Floats) -> None:
        zip_parts[:, 2] += self.by_connection(self.kw[0] + self._discharge_kw)
        export_kw += self.by_connection(self._discharge_kw)

    def discharges(self) -> list[Discharge]:
        return [Discharge(self.connection, self._discharge_kw, self.battery.power_kw, self._pv_kw)]

    def meter(self, voltage_pu: Floats, export_cap_pu: Floats | None) -> Floats:
        """What a volt-watt curve holds back stays in the battery.

        The baseline has the same cap, so that a cut is never mistaken for dispatch.
        """
        if export_cap_pu is None:
            self._unworn_kwh = 0.0
            return self.kw
        battery, wanted_kw = self.battery, self.kw
        (discharge,) = self.discharges()
        limit_kw = discharge_limit_kw(discharge, export_cap_pu, self._solar_pu)
        kw: Floats = np.maximum(wanted_kw, -limit_kw)
        self.stored_kwh = self.stored_kwh + (battery.gain_kwh(kw) - battery.gain_kwh(wanted_kw))
        kept_kwh = (kw - wanted_kw) * PERIOD_HOURS
        # This wear has been charged already, so it comes off the next period's.
        self._unworn_kwh = kept_kwh[0] - kept_kwh[1]
        return kw

    def state(self, period: int) -> BatteryState:
        return BatteryState(period, self.stored_kwh[0], self.kw[1])

    def outlook(self, period: int, forecast: Uncontrolled) -> FixedOutlook:
        battery, stored_kwh = self.battery, self.stored_kwh
        alone_kw, baseline_kw = self._alone_kw(period, self._surplus_kw(forecast), stored_kwh)
        full_kw = np.array([[-battery.power_kw], [battery.power_kw]])
        floor_kw, max_kw = battery.limit(full_kw, stored_kwh[0])
        room = PowerLimits(alone_kw, baseline_kw, floor_kw, floor_kw, max_kw)
        return FixedOutlook(
            self.connection, room, inverter_kw=battery.power_kw, roof_kw=self._pv_kw
        )

    def later_kw(
        self, periods: range, forecast: Uncontrolled, forecaster: Forecaster
    ) -> tuple[Floats, Floats]:
        stored_kwh = self.stored_kwh[1]
        sun_pu, home_kw = forecast.solar_pu[:, None], forecast.home_kw[:, self.connection]
        for period, surplus_kw in zip(periods, self._pv_kw * sun_pu - home_kw, strict=True):
            kw = self._alone_kw(period, surplus_kw, stored_kwh)
            stored_kwh = stored_kwh + self.battery.gain_kwh(kw)
        return kw, kw

    def start_day(self, day: int) -> None:
        if self._follows is not None:
            periods = self.street.clock.periods_of(day)
            self._first, count = periods.start, len(periods) + ENVELOPE_LEAD_PERIODS + SLOTS_PER_DAY
            prices = self.expected_prices(day, periods.start)[:count]
            surplus_kw = self._yesterday_kw[self.street.clock.slot[periods.start :][:count]]
            self._levels_kwh = home_levels_kwh(self.battery, prices, surplus_kw) * self._follows

    def _alone_kw(self, period: int, surplus_kw: Floats, stored_kwh: Floats) -> Floats:
        kw = surplus_kw
        if self._follows is not None:
            fill_kwh, keep_kwh = self._levels_kwh[:, period - self._first]
            least_kwh = np.maximum(fill_kwh, np.minimum(keep_kwh, stored_kwh))
            kw = np.maximum(kw, self.battery.power_for(least_kwh - stored_kwh))
        return self.battery.limit(kw, stored_kwh)

    def _surplus_kw(self, now: Uncontrolled) -> Floats:
        return self._pv_kw * now.solar_pu - now.home_kw[self.connection]
