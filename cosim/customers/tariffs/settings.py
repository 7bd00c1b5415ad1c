"""The settings of the retail tariff, and of clusters of households whose activities follow it.

They are the scenario's `customers.tariff` and `customers.clusters`.
"""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ...core.arrays import Bools
from ...core.clock import PERIOD_HOURS, SLOTS_PER_DAY
from ...core.settings import Name, Settings, Share

_MAX_EDGES = 20
# Published ZIP coefficients are rounded, so their sum may miss 1 by this much.
_ZIP_SUM_TOLERANCE = 0.005
_MAX_ZIP_COEFFICIENT = 100


def _check_window(hours: list[float]) -> list[float]:
    """Refuse anything but two different times of day, each on a half-hour."""
    if len(hours) != 2 or hours[0] == hours[1] or hours == [24, 0]:
        raise ValueError("it is not a span of hours", "Give two different hours, as [16, 19].")
    if any(not 0 <= hour <= 24 or hour % PERIOD_HOURS for hour in hours):
        remedy = "Give whole or half hours from 0 to 24, as [23.5, 5.5] for a night."
        raise ValueError(f"[{hours[0]:g}, {hours[1]:g}] is not on the half-hours of a day", remedy)
    return hours


def _check_edges(edges: list[float]) -> list[float]:
    """Refuse edges of price zones that do not rise, or that are too few or too many."""
    falls = any(lower >= upper for lower, upper in pairwise(edges))
    if falls or not 1 <= len(edges) <= _MAX_EDGES:
        raise ValueError("the edges do not rise", f"Give 1 to {_MAX_EDGES} edges, lowest first.")
    return edges


def _check_coefficients(coefficients: list[float]) -> list[float]:
    """Refuse anything but shares of constant impedance, current and power that add up to 1."""
    too_large = any(abs(value) > _MAX_ZIP_COEFFICIENT for value in coefficients)
    if len(coefficients) != 3 or abs(sum(coefficients) - 1) > _ZIP_SUM_TOLERANCE or too_large:
        raise ValueError("they are not ZIP coefficients", "Give Z, I and P, adding up to 1.")
    return coefficients


Window = Annotated[list[float], AfterValidator(_check_window)]
Edges = Annotated[list[float], AfterValidator(_check_edges)]
Coefficients = Annotated[list[float], AfterValidator(_check_coefficients)]
Price = Annotated[float, Field(ge=-10_000, le=100_000)]


def within(*windows: list[float]) -> Bools:
    """Which half-hours of the day lie in any of these spans of hours.

    A span that ends before it starts runs through midnight.
    """
    hour = np.arange(SLOTS_PER_DAY) * PERIOD_HOURS
    inside = np.zeros(SLOTS_PER_DAY, bool)
    for start, stop in windows:
        after = hour >= start
        before = hour < stop
        inside |= (after & before) if start < stop else (after | before)
    return inside


class BandSettings(Settings):
    """One band of a time-of-use tariff."""

    hours: Window
    """From and to, on the local clock."""
    price_gbp_per_mwh: Price


class TariffSettings(Settings):
    """The retail tariff on which every customer is billed."""

    kind: Literal["none", "flat", "time_of_use", "critical_peak", "real_time", "adaptive"] = "none"
    """`flat`, `time_of_use`, `critical_peak`, `real_time` or `adaptive`. With `none`, nobody is
    billed and no activity waits for a price."""
    price_gbp_per_mwh: Price = 250.0
    """The price whenever the tariff sets no other. 250 GBP/MWh is 25 p/kWh."""
    bands: list[BandSettings] = Field(
        default=[
            BandSettings(hours=[0, 7], price_gbp_per_mwh=140),
            BandSettings(hours=[16, 19], price_gbp_per_mwh=380),
        ],
        max_length=SLOTS_PER_DAY,
    )
    """For `time_of_use`. By default, 140 from 00:00 to 07:00 and 380 from 16:00 to 19:00."""
    critical_hours: Window = [16.0, 19.0]  # noqa: RUF012
    """For `critical_peak`: when the critical price may apply."""
    critical_above_gbp_per_mwh: Price = 120.0
    """It applies on a day whose mean day-ahead price in those hours is above this."""
    critical_price_gbp_per_mwh: Price = 700.0
    adder_gbp_per_mwh: Price = 160.0
    """For `real_time` and `adaptive`: network charges, levies and margin, added to wholesale."""
    gain: float = Field(default=0.2, ge=0, le=100)
    """For `adaptive`: an hour's price moves by the share `gain` x (yesterday's spending in that
    hour / its mean over the hours - 1)."""
    cap_pct: float = Field(default=15.0, ge=0, le=100)
    """For `adaptive`: the most by which it departs from yesterday's day-ahead price."""
    export_gbp_per_mwh: Price = 50.0
    """What the supplier pays for export."""
    standing_gbp_per_day: float = Field(default=0.55, ge=0, le=1000)
    """The standing charge for each customer."""

    @property
    def varies(self) -> bool:
        """Whether the price changes with the time, so that demand has a reason to move."""
        return self.kind not in ("none", "flat")

    @model_validator(mode="after")
    def _check_bands_do_not_overlap(self) -> Self:
        bands_in_slot = np.zeros(SLOTS_PER_DAY, int)
        for band in self.bands:
            bands_in_slot += within(band.hours)
        if bands_in_slot.max() > 1:
            raise ValueError("two of its bands overlap", "Give each half-hour one price.")
        return self


class ZipSettings(Settings):
    """How an activity's power follows the voltage, as constant impedance, current and power."""

    active: Coefficients
    """The Z, I and P shares of its kW at nominal voltage."""
    reactive: Coefficients | None = None
    """Those of its kvar. By default, the same."""
    power_factor: float = Field(default=1.0, ge=0.1, le=1)
    """Its lagging power factor."""


class ActivitySettings(Settings):
    """One use of electricity: when it is wanted, its power, and the prices that it waits for."""

    name: Name
    appliance: (
        Literal["cold", "electronics", "lighting", "motors", "elements", "heating"] | None
    ) = None
    """Whose ZIP coefficients it has: `cold`, `electronics`, `lighting`, `motors`, `elements` or
    `heating`. Give this or `zip`."""
    zip: ZipSettings | None = None
    hours: list[Window] = Field(default=[[0.0, 24.0]], min_length=1, max_length=SLOTS_PER_DAY)
    """The spans of local hours in which it is wanted."""
    chance: Share = 1.0
    """The chance that a household wants it in any one of those half-hours."""
    below_c: float | None = Field(default=None, ge=-40, le=50)
    """It is wanted only when it is colder than this outdoors."""
    kw: list[Annotated[float, Field(ge=0, le=1000)]] | None = None
    """The least and the most of a half-hour's mean power. Give this or `kw_per_degree`."""
    kw_per_degree: float | None = Field(default=None, gt=0, le=100)
    """Its power for each degree below `below_c`."""
    highest_zone: int | None = Field(default=None, ge=1)
    """The dearest price zone in which it runs, the cheapest being 1. By default, all."""
    defer_hours: float = Field(default=0.0, ge=0, le=48, multiple_of=PERIOD_HOURS)
    """How long what a price blocks may wait. With 0 it is given up."""

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if (self.appliance is None) == (self.zip is None):
            raise ValueError("it needs one kind of load", "Give either `appliance` or `zip`.")
        if (self.kw is None) == (self.kw_per_degree is None):
            raise ValueError("it needs one power", "Give either `kw` or `kw_per_degree`.")
        if self.kw is not None and (len(self.kw) != 2 or self.kw[0] > self.kw[1]):
            raise ValueError("its `kw` is not a range", "Give the least and the most, as [1, 2].")
        if self.kw_per_degree and self.below_c is None:
            raise ValueError("`kw_per_degree` counts from `below_c`", "Give `below_c` too.")
        return self


class ClusterSettings(Settings):
    """A share of the households, with activities and price zones of their own."""

    name: Name
    share: Share
    """The share of households. Those in no cluster have the typical appliances and no
    activities."""
    typical_appliances: bool = True
    """Whether its homes have the typical appliances as well as their activities."""
    zone_edges: Edges = [0.85, 0.975, 1.1, 1.22]  # noqa: RUF012
    """Where each price zone ends, as multiples of the last seven days' mean retail price."""
    zone_edges_gbp_per_mwh: Edges | None = None
    """Fixed edges, in place of those."""
    activities: list[ActivitySettings] = Field(default=[], max_length=100)

    @model_validator(mode="after")
    def _check_activities(self) -> Self:
        refuse_repeats([activity.name for activity in self.activities], "activities")
        zone_count = len(self.zone_edges_gbp_per_mwh or self.zone_edges) + 1
        for activity in self.activities:
            if (activity.highest_zone or 0) > zone_count:
                zone = activity.highest_zone
                cause = f"{activity.name} runs up to zone {zone}, but there are {zone_count}"
                raise ValueError(cause, "Lower `highest_zone`, or give more edges.")
        return self


def refuse_repeats(names: list[str], plural_noun: str) -> None:
    """Raise a validation error if two items of a list have the same name."""
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two {plural_noun} are named '{name}'", "Rename one.")
