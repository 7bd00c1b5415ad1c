"""When vehicles are plugged in and what they need, after DfT's 2017 record of home charging."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import PERIOD_HOURS, SLOTS_PER_DAY, Clock
from ..core.messages import Sessions
from ..devices.chargers import LONGEST_STAY
from ..devices.settings import VehicleSettings
from ..inputs.homes.charging import ChargingRecord

# By the local hour of plugging in, from 04:00 to 04:00: how common it is, and how often the
# vehicle then stays until the morning.
_HOURS = (4, 6, 8, 11, 14, 16, 18, 19.5, 21, 23, 25, 28)
_ARRIVALS = (0.4, 0.6, 3, 3.9, 4.8, 8.2, 11.3, 8.5, 6.2, 3.4, 0.9, 0.3)
_OVERNIGHT = (0.1, 0.1, 0.1, 0.2, 0.3, 0.5, 0.72, 0.82, 0.92, 1, 1, 1)
_SLOTS = np.arange(2 * _HOURS[0], 2 * _HOURS[-1])
_CUMULATIVE = np.interp((_SLOTS + 0.5) * PERIOD_HOURS, _HOURS, _ARRIVALS).cumsum()
# A driver who needs more than the stay allows, even at a low voltage, asks only for what fits.
_MAX_OF_STAY = 0.85


class Drivers:
    """Draws each day's sessions in turn. Vehicle n is driven by household `households[n]`.

    Draws are made for all `homes`, so a home's habits do not depend on who else has a vehicle.
    """

    def __init__(
        self,
        clock: Clock,
        settings: VehicleSettings,
        households: Ints,
        homes: int,
        rng: np.random.Generator,
        record: ChargingRecord | None = None,
    ) -> None:
        self._record = record
        self._clock, self._settings, self._rng = clock, settings, rng
        self._households, self._homes = households, homes
        self._plugged_until = np.zeros(len(households), dtype=np.int64)
        self._day = 0

    def next_day(self) -> Sessions:
        settings, rng, day = self._settings, self._rng, self._day
        self._day += 1
        plugs_in, when, stays = rng.random((3, self._homes))[:, self._households]
        spread: Floats = rng.standard_normal(self._homes)[self._households]
        energy_kwh = rng.gamma(2, settings.session_kwh / 2, self._homes)[self._households]

        slot = _SLOTS[np.searchsorted(_CUMULATIVE, when * _CUMULATIVE[-1])]
        overnight = stays < np.interp(slot * PERIOD_HOURS, _HOURS, _OVERNIGHT)
        morning_h, short_stay_h = 5 + 3.4 * np.exp(0.6 * spread), 2 * np.exp(0.8 * spread)
        leaves = np.where(overnight, SLOTS_PER_DAY + 2 * morning_h, slot + 2 * short_stay_h)
        arrival = self._clock.period_at(day, slot)
        stay = self._clock.period_at(day, np.rint(leaves).astype(np.int64)) - arrival
        if record := self._record:
            alike = record.weekend == self._clock.weekend[self._clock.periods_of(day).start]
            like_today = np.flatnonzero(alike | ~alike.any())
            drawn = like_today[(when * len(like_today)).astype(np.int64)]
            arrival = self._clock.period_at(day, record.slot[drawn])
            stay, energy_kwh = record.stay[drawn], record.energy_kwh[drawn]
        stay, energy_kwh = feasible(stay, energy_kwh, settings.charger_kw)

        at_home = (plugs_in < settings.sessions_per_day) & (arrival >= self._plugged_until)
        vehicle = np.flatnonzero(at_home)
        departure = (arrival + stay)[vehicle]
        self._plugged_until[vehicle] = departure
        return Sessions(vehicle, arrival[vehicle], departure, energy_kwh[vehicle])


def feasible(stay: Ints, energy_kwh: Floats, charger_kw: float) -> tuple[Ints, Floats]:
    """Sessions, cut to the longest stay that is planned for and to the energy that fits."""
    stay = np.clip(stay, 1, LONGEST_STAY)
    return stay, np.minimum(energy_kwh, _MAX_OF_STAY * charger_kw * stay * PERIOD_HOURS)


def join(*days: Sessions) -> Sessions:
    """Several days' sessions, in order of arrival."""
    order = np.concatenate([day.arrival for day in days]).argsort(kind="stable")
    return Sessions(*(np.concatenate(field)[order] for field in zip(*days, strict=True)))
