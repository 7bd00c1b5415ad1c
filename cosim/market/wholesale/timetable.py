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
_EFA_DAY_STARTS = 46  # 23:00 on the day before

Product = Literal["half-hour", "hour", "two-hour", "four-hour"]
Payment = Literal["uniform", "discriminatory"]


def _clock_time(text: str) -> str:
    try:
        return datetime.strptime(text, "%H:%M").strftime("%H:%M")
    except ValueError:
        raise ValueError(f"'{text}' is not a time of day", 'Write it as "09:50".') from None


def as_day(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f"'{value}' is not a date", "Write it as 2014-11-01.") from None


LocalTime = Annotated[str, AfterValidator(_clock_time)]


class AuctionSettings(Settings):
    at: LocalTime
    """When it closes, on the day before delivery."""
    product: Product = "half-hour"
    payment: Payment = "uniform"
    same_day_from: LocalTime | None = None
    """Makes it an auction on the day of delivery, for the periods from this time."""

    @model_validator(mode="after")
    def _closes_first(self) -> Self:
        if self.same_day_from is not None and self.same_day_from <= self.at:
            cause = f"it closes at {self.at} but covers the periods from {self.same_day_from}"
            raise ValueError(cause, "Make `same_day_from` later than `at`.")
        return self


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
    """A key that is left out, or null, takes the preset's value."""

    preset: Literal["simple", "today", "dual-price", "day-ahead"] = "simple"
    notifications: list[LocalTime] | None = None
    """When units notify tomorrow's positions, and the operator posts margin and imbalance."""
    auctions: list[AuctionSettings] | None = None
    """Those besides the half-hourly day-ahead auction at 15:30, which every timetable has."""
    day_ahead_payment: Payment | None = None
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
        times = [each.at for each in self.value("auctions")] + self.value("notifications")
        if (
            self.value("book_rounds")
            or any(each.same_day_from for each in self.value("auctions"))
            or max([*times, self.value("reserve_auction")]) > closes
        ):
            remedy = "Hold every auction and notification by then, and set `book_rounds: 0`."
            raise ValueError(f"trading goes on after the gate closes at {closes}", remedy)
        return self

    def value(self, key: str) -> Any:
        defaults = {
            "notifications": [],
            "auctions": [],
            "day_ahead_payment": "uniform",
            "book_rounds": 1,
            "reserve_auction": "08:15",
            "gate_closure": "rolling",
        }
        own = getattr(self, key)
        return (defaults | _PRESETS[self.preset]).get(key) if own is None else own

    def imbalance_rules(self, day: date) -> Rules:
        """The rules that price a day's imbalances. Days before the first era take its rules."""
        return rules_on(self.value("imbalance_rules_of") or day) or ERAS[0]


def seconds_at(clock: Clock, day: int, local_time: str) -> float:
    """From the start of the run. `day` may be -1, the day before the lead-in."""
    on = clock.dates[0] + timedelta(days=day)
    when = datetime.combine(on, time.fromisoformat(_clock_time(local_time)), LONDON)
    return when.timestamp() - clock.epoch.timestamp()


def spans(clock: Clock, day: int, product: Product) -> list[range]:
    """The periods of each of a day's products.

    Blocks of two and four hours divide the EFA day, from 23:00 to 23:00 on a local clock, so
    the one in which the clocks change is an hour shorter or longer.
    """
    periods = clock.periods_of(day)
    if product in ("half-hour", "hour"):
        length = 1 if product == "half-hour" else 2
        return [range(first, first + length) for first in periods[::length]]
    slots = np.arange(0, SLOTS_PER_DAY + 1, 4 if product == "two-hour" else 8) + _EFA_DAY_STARTS
    return [range(*edges) for edges in pairwise(clock.period_at(day - 1, slots).tolist())]
