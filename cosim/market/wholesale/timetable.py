"""The scenario's `market.timetable` block, and the products that its auctions trade."""

from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...core.clock import LONDON, SLOTS_PER_DAY, Clock
from ...core.settings import Settings
from ..balancing.imbalance_price import ERAS, Rules, rules_on

DAY_AHEAD_AT = "15:30"
_LAST_GATE_CLOSURE = "23:00"
# Blocks divide the Electricity Forward Agreement (EFA) day, which starts at 23:00 the day before.
_EFA_DAY_FIRST_SLOT = 46  # A slot is a half-hour of the local clock, counted from midnight.
_PERIODS_IN = {"half-hour": 1, "hour": 2, "two-hour": 4, "four-hour": 8}

Product = Literal["half-hour", "hour", "two-hour", "four-hour"]
Payment = Literal["uniform", "discriminatory"]


def _clock_time(text: str) -> str:
    """A time of day as HH:MM, so that times compare as text."""
    try:
        return datetime.strptime(text, "%H:%M").strftime("%H:%M")
    except ValueError:
        raise ValueError(f"'{text}' is not a time of day", 'Write it as "09:50".') from None


def as_day(value: Any) -> Any:
    """Turn an ISO date in a scenario into a date, and leave any other type for pydantic."""
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a date", "Write it as 2014-11-01.") from None


LocalTime = Annotated[str, AfterValidator(_clock_time)]


class AuctionSettings(Settings):
    """An auction that is held each day, besides the day-ahead one."""

    at: LocalTime
    """When it closes, on the day before delivery."""
    product: Product = "half-hour"
    """The length of the blocks that are traded, each at one price and one volume."""
    payment: Payment = "uniform"
    """One clearing price, or (`discriminatory`) the midpoint of each match's two prices."""
    same_day_from: LocalTime | None = None
    """Makes it an auction on the day of delivery, for the periods from this time."""

    @model_validator(mode="after")
    def _closes_first(self) -> Self:
        if self.same_day_from is not None and self.same_day_from <= self.at:
            cause = f"it closes at {self.at} but covers the periods from {self.same_day_from}"
            raise ValueError(cause, "Make `same_day_from` later than `at`.")
        return self


_DEFAULTS: dict[str, Any] = {
    "notifications": [],
    "auctions": [],
    "day_ahead_payment": "uniform",
    "book_rounds": 1,
    "reserve_auction": "08:15",
    "gate_closure": "rolling",
}
# How each preset differs from the defaults.
_PRESETS: dict[str, dict[str, Any]] = {
    "simple": {},
    "day-ahead": {"book_rounds": 0},
    "today": {
        "notifications": ["11:00", "16:00", "23:00"],
        "auctions": [
            AuctionSettings(at="09:50", product="hour"),
            AuctionSettings(at="17:30"),
            AuctionSettings(at="08:00", same_day_from="12:00"),
        ],
        "book_rounds": 3,
    },
    "dual-price": {
        "notifications": ["11:00", "16:00", "22:00"],
        "auctions": [
            AuctionSettings(at="13:30", product="four-hour", payment="discriminatory"),
            AuctionSettings(at="14:30", product="two-hour", payment="discriminatory"),
        ],
        "day_ahead_payment": "discriminatory",
        "book_rounds": 0,
        "gate_closure": _LAST_GATE_CLOSURE,
        "imbalance_rules_of": date(2014, 11, 1),
    },
}


class TimetableSettings(Settings):
    """When each day's auctions, notifications and gate closure are held.

    A key that is left out, or null, takes the preset's value, so read keys with `value`.
    """

    preset: Literal["simple", "today", "dual-price", "day-ahead"] = "simple"
    notifications: list[LocalTime] | None = None
    """When units notify tomorrow's positions, and the operator posts margin and imbalance."""
    auctions: list[AuctionSettings] | None = None
    """The auctions besides the half-hourly day-ahead one at 15:30, which every timetable has."""
    day_ahead_payment: Payment | None = None
    """One clearing price, or (`discriminatory`) the midpoint of each match's two prices."""
    book_rounds: Annotated[int, Field(ge=0, le=3)] | None = None
    """How often units trade each period in the continuous book: 15 minutes before gate closure,
    and at three-hour intervals before that. With 0 there is no book."""
    reserve_auction: LocalTime | None = None
    """On the day before delivery. It is held if `market.reserve_mw` is above zero."""
    gate_closure: str | None = None
    """`rolling`, an hour before each period, or one time on the day before for all periods."""
    imbalance_rules_of: Annotated[date, BeforeValidator(as_day)] | None = None
    """The date whose rules price imbalances. By default, each period's own."""

    @model_validator(mode="after")
    def _trading_precedes_gate_closure(self) -> Self:
        if self.value("gate_closure") == "rolling":
            return self
        closes = _clock_time(self.value("gate_closure"))
        if not DAY_AHEAD_AT < closes <= _LAST_GATE_CLOSURE:
            remedy = f"Give `rolling`, or a time after {DAY_AHEAD_AT} and by {_LAST_GATE_CLOSURE}."
            raise ValueError(f"the gate cannot close at {closes}", remedy)
        auctions = self.value("auctions")
        times = [auction.at for auction in auctions]
        times += [*self.value("notifications"), self.value("reserve_auction")]
        if (
            self.value("book_rounds")
            or any(auction.same_day_from for auction in auctions)
            or max(times) > closes
        ):
            remedy = "Hold every auction and notification by then, and set `book_rounds: 0`."
            raise ValueError(f"trading goes on after the gate closes at {closes}", remedy)
        return self

    def value(self, key: str) -> Any:
        """A key's value: the one given, or else the preset's, or else the default."""
        given = getattr(self, key)
        if given is not None:
            return given
        return (_DEFAULTS | _PRESETS[self.preset]).get(key)

    def imbalance_rules(self, day: date) -> Rules:
        """The rules that price a day's imbalances. Days before the first era take its rules."""
        return rules_on(self.value("imbalance_rules_of") or day) or ERAS[0]


def seconds_at(clock: Clock, day: int, local_time: str) -> float:
    """The seconds from the start of the run to a time on a day.

    Day 0 is the lead-in: the unrecorded day before the scenario's start.
    """
    local_day = clock.dates[0] + timedelta(days=day)
    when = datetime.combine(local_day, time.fromisoformat(_clock_time(local_time)), LONDON)
    return when.timestamp() - clock.epoch.timestamp()


def spans(clock: Clock, day: int, product: Product) -> list[range]:
    """The periods of each of a day's products.

    Blocks of two and four hours divide the EFA day, from 23:00 to 23:00 on a local clock, so
    the one in which the clocks change is an hour shorter or longer.
    """
    length = _PERIODS_IN[product]
    if product in ("half-hour", "hour"):
        return [range(first, first + length) for first in clock.periods_of(day)[::length]]
    edge_slots = _EFA_DAY_FIRST_SLOT + np.arange(0, SLOTS_PER_DAY + 1, length)
    edges = clock.period_at(day - 1, edge_slots).tolist()
    return [range(start, stop) for start, stop in pairwise(edges)]
