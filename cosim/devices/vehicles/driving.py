"""When vehicles are plugged in and what they need, after DfT's 2017 record of home charging.

The scenario's `habits` set how often and how much. The times of day are 2017's under all of them.

A *session* is one stay at the home charger. A *slot* is a half-hour of the local day, from 0, while
periods are numbered through the run.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_HOURS, SLOTS_PER_DAY, Clock
from ...inputs.homes.charging import ChargingRecord
from .chargers import LONGEST_STAY
from .settings import VehicleSettings

# By the local hour of plugging in, from 04:00 to 04:00: how common it is, and how often the
# vehicle then stays until the morning.
_HOURS = (4, 6, 8, 11, 14, 16, 18, 19.5, 21, 23, 25, 28)
_ARRIVALS = (0.4, 0.6, 3, 3.9, 4.8, 8.2, 11.3, 8.5, 6.2, 3.4, 0.9, 0.3)
_OVERNIGHT = (0.1, 0.1, 0.1, 0.2, 0.3, 0.5, 0.72, 0.82, 0.92, 1, 1, 1)
# Hours above 24, and slots above 47, are after the next midnight.
_SLOTS = np.arange(2 * _HOURS[0], 2 * _HOURS[-1])
_CUMULATIVE_ARRIVALS = np.interp((_SLOTS + 0.5) * PERIOD_HOURS, _HOURS, _ARRIVALS).cumsum()
# A session's energy is at most this share of what full power would give in its stay, so that the
# charge can finish even at a low voltage.
_MAX_SHARE_OF_STAY = 0.85
# Sessions' energies have a gamma distribution of this shape.
_ENERGY_SHAPE = 2


class Sessions(NamedTuple):
    """Stays at home chargers, each from the start of one period to the start of another."""

    vehicle: Ints
    arrival: Ints
    departure: Ints
    energy_kwh: Floats

    @classmethod
    def none(cls) -> "Sessions":
        """No sessions at all."""
        nobody = np.zeros(0, dtype=np.int64)
        return cls(vehicle=nobody, arrival=nobody, departure=nobody, energy_kwh=np.zeros(0))

    def full_power_kw(self, available_kw: Floats | float, period: int) -> Floats:
        """What each session draws in `period` if it charges at full power from its arrival."""
        need_kw = self.energy_kwh / PERIOD_HOURS - (period - self.arrival) * available_kw
        plugged_in = (self.arrival <= period) & (self.departure > period)
        kw: Floats = np.clip(need_kw, 0, available_kw) * plugged_in
        return kw


class Drivers:
    """Draws each day's sessions in turn, from the built-in statistics or the user's record.

    Vehicle n is driven by household `households[n]`. Samples are made for every home, so a home's
    habits do not depend on who else has a vehicle.
    """

    def __init__(
        self,
        clock: Clock,
        settings: VehicleSettings,
        households: Ints,
        home_count: int,
        rng: np.random.Generator,
        record: ChargingRecord | None = None,
    ) -> None:
        self._clock = clock
        self._habits = settings.habits_in_use()
        self._charger_kw = settings.charger_kw
        self._households = households
        self._home_count = home_count
        self._rng = rng
        self._record = record
        self._plugged_until = np.zeros(len(households), dtype=np.int64)
        self._day = 0

    def next_day(self) -> Sessions:
        """Draw the next day's sessions. A vehicle that is still plugged in starts no new one."""
        habits = self._habits
        day = self._day
        self._day += 1
        uniform = self._rng.random((3, self._home_count))[:, self._households]
        plug_in_draw, arrival_draw, overnight_draw = uniform
        stay_z_score: Floats = self._rng.standard_normal(self._home_count)[self._households]
        energy_scale_kwh = habits.session_kwh / _ENERGY_SHAPE
        energy_by_home_kwh = self._rng.gamma(_ENERGY_SHAPE, energy_scale_kwh, self._home_count)
        energy_kwh = energy_by_home_kwh[self._households]

        if self._record:
            session = self._recorded_sessions(self._record, day, arrival_draw)
            arrival = self._clock.period_at(day, self._record.slot[session])
            stay = self._record.stay[session]
            energy_kwh = self._record.energy_kwh[session]
        else:
            arrival_slot, departure_slot = _typical_slots(
                arrival_draw, overnight_draw, stay_z_score
            )
            arrival = self._clock.period_at(day, arrival_slot)
            stay = self._clock.period_at(day, departure_slot) - arrival
        stay, energy_kwh = feasible(stay, energy_kwh, self._charger_kw)

        plugs_in = (plug_in_draw < habits.sessions_per_day) & (arrival >= self._plugged_until)
        vehicle = np.flatnonzero(plugs_in)
        departure = (arrival + stay)[vehicle]
        self._plugged_until[vehicle] = departure
        return Sessions(vehicle, arrival[vehicle], departure, energy_kwh[vehicle])

    def _recorded_sessions(self, record: ChargingRecord, day: int, draw: Floats) -> Ints:
        """Pick each vehicle one of the record's sessions, from days like this one if it has any."""
        weekend = self._clock.weekend[self._clock.periods_of(day).start]
        alike = record.weekend == weekend
        candidates = np.flatnonzero(alike) if alike.any() else np.arange(len(alike))
        return candidates[(draw * len(candidates)).astype(np.int64)]


def _typical_slots(
    arrival_draw: Floats, overnight_draw: Floats, stay_z_score: Floats
) -> tuple[Ints, Ints]:
    """Turn random draws into the half-hours of arrival and of departure, counted from midnight."""
    rank = arrival_draw * _CUMULATIVE_ARRIVALS[-1]
    arrival = _SLOTS[np.searchsorted(_CUMULATIVE_ARRIVALS, rank)]
    overnight = overnight_draw < np.interp(arrival * PERIOD_HOURS, _HOURS, _OVERNIGHT)
    # Both are log-normal. The medians are leaving at 08:24, and staying for two hours.
    morning_hour = 5 + 3.4 * np.exp(0.6 * stay_z_score)
    short_stay_hours = 2 * np.exp(0.8 * stay_z_score)
    departure = np.where(
        overnight, SLOTS_PER_DAY + 2 * morning_hour, arrival + 2 * short_stay_hours
    )
    return arrival, np.rint(departure).astype(np.int64)


def feasible(stay: Ints, energy_kwh: Floats, charger_kw: float) -> tuple[Ints, Floats]:
    """Cut stays to the longest that is planned for, and their energy to what fits in them."""
    stay = np.clip(stay, 1, LONGEST_STAY)
    return stay, np.minimum(energy_kwh, _MAX_SHARE_OF_STAY * charger_kw * stay * PERIOD_HOURS)


def describe_cuts(record: ChargingRecord, file_name: str, charger_kw: float) -> str:
    """A note for the user on how much of their record `feasible` leaves out."""
    stay, kwh = feasible(record.stay, record.energy_kwh, charger_kw)
    return (
        f"Of the {len(stay):,} sessions in {file_name}, {(stay < record.stay).sum():,} "
        f"are cut to 23 hours. {1 - kwh.sum() / record.energy_kwh.sum():.1%} of their "
        "energy is left out, as the charger could not safely give it within the stay."
    )


def join(*days: Sessions) -> Sessions:
    """Several days' sessions as one, in order of arrival."""
    order = np.concatenate([day.arrival for day in days]).argsort(kind="stable")
    return Sessions(*(np.concatenate(field)[order] for field in zip(*days, strict=True)))
