"""What each unit could produce or must consume in a period, as expected and as it turns out."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_SECONDS, Clock
from ...devices.elastic import demand_factor
from ...inputs.forecast import Forecaster, Series
from ...inputs.national import National
from ..parties import DEMAND, STORAGE, THERMAL, WIND
from ..price_signal import PriceSignal
from ..settings import ElasticitySettings
from .traders import Traders
from .units import Unit, capacity_mw

# A demand site reaches its capacity when gross national demand is at a cold winter's peak.
_PEAK_GROSS_DEMAND_MW = 48_000.0
_USUAL_GROSS_DEMAND_MW, _USUAL_NET_DEMAND_MW = 29_800.0, 18_000.0
# Transmission-connected wind in 2024, as the onshore capacity that would give as much.
_NATIONAL_WIND_MW = 28_500.0
_LARGE_SITE_BASE_LOAD = 0.35
# A beta distribution with the mean and spread of NESO's embedded wind load factor in 2024.
_WIND_BETA = (1.36, 3.34)
_OFFSHORE_LOAD_FACTOR = 0.4
_PROFILES = ("firm", "gross", "site", "embedded_wind", "embedded_solar", "solar")


class Availability:
    """Gives each trader's lowest and highest MW as two rows, with demand negative.

    The two are equal for those that cannot choose. `metered_wind_mw` replaces the weather for the
    fleet's wind farms, which share it by capacity.
    """

    def __init__(
        self, clock: Clock, traders: Traders, national: National, metered_wind_mw: Series | None
    ) -> None:
        units = traders.units
        wind_mw = capacity_mw(units, WIND) or math.inf
        self._metered = metered_wind_mw is not None
        self._national_wind_mw = wind_mw if self._metered else _NATIONAL_WIND_MW
        self._series = [
            national.gross_demand_mw,
            national.embedded_wind_mw,
            national.embedded_solar_mw,
            metered_wind_mw.times(1 / wind_mw) if metered_wind_mw else national.wind_load_factor,
        ]
        if capacity_mw(units, ["solar"]):
            self._series.append(national.solar_load_factor)
        self._forecasters = [Forecaster(series, clock.slot) for series in self._series]
        self._slot, self._traders = clock.slot, traders
        self._exponents = sorted({self._exponent(u) for u in units if u.technology in WIND})
        weights = np.zeros((2, traders.size, len(_PROFILES) + len(self._exponents)))
        totals_mw = {each: capacity_mw(units, [each]) for each in set(traders.technology)}
        for trader, unit in enumerate(units, traders.firms):
            self._weigh(weights[:, trader], unit, totals_mw[unit.technology])
        weights[0, traders.charging, 0] = -weights[1, traders.discharging, 0]
        self._weights = weights.reshape(2 * traders.size, -1)
        self._back_at_s = np.zeros(traders.size)
        self._all_back_at_s = 0.0
        self._response: tuple[Floats, PriceSignal] | None = None
        self.demand_mw = self._demand_mw(national)

    def respond(self, elasticity: ElasticitySettings, signal: PriceSignal) -> None:
        """From now on, demand follows the signal."""
        sectors = [self._traders.units[n].sector for n in self._traders.unit]
        values = [getattr(elasticity, sector) if sector else 0.0 for sector in sectors]
        self._response = np.array([0.0] * self._traders.firms + values), signal

    def trip(self, unit: int, back_at_s: float) -> None:
        """Take a unit out. Everyone learns at once when it will return."""
        self._back_at_s[self._traders.firms :][self._traders.unit == unit] = back_at_s
        self._all_back_at_s = float(self._back_at_s.max())

    def observe(self, period: int) -> None:
        for forecaster in self._forecasters:
            forecaster.observe(period)

    def expected_mw(self, period: int) -> Floats:
        return self._bounds(period, *[each.forecast(period) for each in self._forecasters])

    def outturn_mw(self, period: int) -> Floats:
        return self._bounds(period, *[series.outturn.item(period) for series in self._series])

    def demand_shape(self, period: int) -> float:
        """Expected national demand over its yearly mean."""
        return self._forecasters[0].forecast(period) / _USUAL_GROSS_DEMAND_MW

    def tightness(self, period: int) -> float:
        """Expected national demand net of all wind and solar, over its yearly mean."""
        gross_mw, wind_mw, solar_mw, wind = (
            each.forecast(period) for each in self._forecasters[:4]
        )
        return (
            gross_mw - wind_mw - solar_mw - self._national_wind_mw * wind
        ) / _USUAL_NET_DEMAND_MW

    def _bounds(
        self,
        period: int,
        gross_mw: float,
        embedded_wind_mw: float,
        embedded_solar_mw: float,
        wind: float,
        solar: float = 0.0,
    ) -> Floats:
        site, calm = min(gross_mw / _PEAK_GROSS_DEMAND_MW, 1.0), max(1 - wind, 0.0)
        profiles = [1.0, gross_mw, site, embedded_wind_mw, embedded_solar_mw, min(solar, 1.0)]
        profiles += [1 - calm**exponent for exponent in self._exponents]
        bounds_mw: Floats = self._weights.dot(profiles).reshape(2, -1)
        if period * PERIOD_SECONDS < self._all_back_at_s:
            bounds_mw *= self._back_at_s <= period * PERIOD_SECONDS
        if self._response:
            elasticity, signal = self._response
            bounds_mw *= demand_factor(elasticity, signal.excess.item(self._slot.item(period)))
        return bounds_mw

    def _weigh(self, weights: Floats, unit: Unit, technology_mw: float) -> None:
        """Fill in a unit's lowest and highest MW for each unit of each profile."""
        technology, mw, column = unit.technology, unit.capacity_mw, _PROFILES.index
        if not (math.isnan(unit.availability) or (self._metered and technology in WIND)):
            weights[1, column("firm")] = mw * unit.availability
        elif technology in (*THERMAL, *STORAGE):
            weights[1, column("firm")] = mw
        elif technology == "interconnectors":
            weights[:, column("firm")] = -mw, mw
        elif technology in WIND:
            weights[1, len(_PROFILES) + self._exponents.index(self._exponent(unit))] = mw
        elif technology == "solar":
            weights[1, column("solar")] = mw
        elif technology == "suppliers":
            weights[:, column("gross")] = -mw / technology_mw
        elif technology in DEMAND:
            base = _LARGE_SITE_BASE_LOAD if technology == "large_demand" else 0.0
            weights[:, column("firm")], weights[:, column("site")] = -mw * base, -mw * (1 - base)
        elif technology != "backstop":  # which only the system operator can call on
            weights[:, column(technology)] = mw / technology_mw

    def _exponent(self, unit: Unit) -> float:
        """The k for which 1 - (1 - national load factor)**k has the farm's yearly mean."""
        wanted = unit.load_factor
        if math.isnan(wanted) and unit.technology == "offshore_wind":
            wanted = _OFFSHORE_LOAD_FACTOR
        if math.isnan(wanted) or self._metered:
            return 1.0
        (a, b), low, high = _WIND_BETA, 0.0, 100.0
        for _ in range(30):
            k = (low + high) / 2
            calm = math.lgamma(b + k) - math.lgamma(a + b + k) + math.lgamma(a + b) - math.lgamma(b)
            low, high = (k, high) if 1 - math.exp(calm) < wanted else (low, k)
        return k

    def _demand_mw(self, national: National) -> Floats:
        """The fleet's demand before any response, less its embedded generation."""
        inflexible = self._traders.of(*DEMAND, "embedded_wind", "embedded_solar")
        # Rounded, so that shares which make up a whole give a file's figures back exactly.
        total = -self._weights[: self._traders.size][inflexible].sum(axis=0).round(9)
        gross_mw = national.gross_demand_mw.outturn
        site = np.minimum(gross_mw / _PEAK_GROSS_DEMAND_MW, 1)
        wind_mw, solar_mw = national.embedded_wind_mw.outturn, national.embedded_solar_mw.outturn
        demand_mw: Floats = total[0] + total[1] * gross_mw + total[2] * site
        demand_mw += total[3] * wind_mw + total[4] * solar_mw
        return demand_mw
