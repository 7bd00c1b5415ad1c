"""What clusters of households do when the hour, the price and the temperature allow it.

A *cluster* is a share of the households with the same activities, such as cooking or heating. A
*price zone* is a range of retail prices, and an activity runs only up to its highest zone. A *slot*
is a half-hour of the local day, from 0, while periods are numbered through the run. *ZIP parts* are
a load's constant-impedance, constant-current and constant-power parts at nominal voltage: three
columns in kW, then three in kvar.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import PERIOD_HOURS
from ..population import Population
from ..tariffs.settings import ActivitySettings, ClusterSettings, within
from ..tariffs.supplier import DayPrices
from .appliances import APPLIANCES, Appliance

# Heating that has waited catches up at the power that this much frost would call for.
_DESIGN_C = -15.0


def price_zones(cluster: ClusterSettings, today: DayPrices) -> Ints:
    """Each period's price zone, from 1 for the cheapest. A price on an edge is in the higher."""
    prices, mean = today
    if cluster.zone_edges_gbp_per_mwh:
        return np.searchsorted(cluster.zone_edges_gbp_per_mwh, prices, side="right") + 1
    edges = mean + (np.array(cluster.zone_edges) - 1) * abs(mean)
    # Nobody waits for a price that the day does not offer, as under a flat tariff.
    return np.where(prices == prices.min(), 1, edges.searchsorted(prices, side="right") + 1)


class ActivityPower(NamedTuple):
    """What an activity would draw if it never waited, and what it draws, as [period, home]."""

    wanted_kw: Floats
    kw: Floats


class Activity:
    """One activity in every home of a cluster. What waits is served first in, first out."""

    def __init__(
        self, settings: ActivitySettings, home_count: int, rng: np.random.Generator
    ) -> None:
        self.settings = settings
        self._home_count = home_count
        self._rng = rng
        self._hours = within(*settings.hours)
        self._recent_kw = np.zeros((round(settings.defer_hours / PERIOD_HOURS), home_count))
        self.waiting_kw = np.zeros(home_count)  # the energy that waits, as kW for one period

    def day(self, slots: Ints, outdoor_c: Floats, zones: Ints) -> ActivityPower:
        """Sample a day's use. Its arguments are by period, and days must come in order.

        Prices change no random number, so runs with different tariffs want the same energy.
        """
        settings = self.settings
        in_hours = self._hours[slots]
        wanted_kw, max_kw = self._sample_wanted_kw(in_hours, outdoor_c)
        if settings.highest_zone is None:
            return ActivityPower(wanted_kw, wanted_kw)
        allowed = in_hours & (zones <= settings.highest_zone)
        if not settings.defer_hours:
            return ActivityPower(wanted_kw, wanted_kw * allowed[:, None])
        return ActivityPower(wanted_kw, self._deferred_kw(wanted_kw, allowed, max_kw))

    def _sample_wanted_kw(self, in_hours: Bools, outdoor_c: Floats) -> tuple[Floats, float]:
        """Sample what homes want as [period, home], and give one home's highest power."""
        settings = self.settings
        chance_draw, size_draw = self._rng.random((2, int(in_hours.sum()), self._home_count))
        wanted_kw = np.zeros((len(in_hours), self._home_count))
        if settings.kw:
            min_kw, max_kw = settings.kw
            wanted_kw[in_hours] = min_kw + size_draw * (max_kw - min_kw)
        else:
            below_c = settings.below_c or 0.0
            kw_per_c = settings.kw_per_degree or 0.0
            wanted_kw[:] = kw_per_c * np.maximum(below_c - outdoor_c[:, None], 0)
            max_kw = max(kw_per_c * (below_c - _DESIGN_C), wanted_kw.max(initial=0))
        wanted_kw[in_hours] *= chance_draw < settings.chance
        wanted_kw *= in_hours[:, None]
        if settings.below_c is not None:
            wanted_kw *= outdoor_c[:, None] < settings.below_c
        return wanted_kw, max_kw

    def _deferred_kw(self, wanted_kw: Floats, allowed: Bools, max_kw: float) -> Floats:
        """Serve what waits at once in allowed periods, and otherwise at its deadline."""
        max_wait = len(self._recent_kw)
        history_kw = np.concatenate([self._recent_kw, wanted_kw])
        running_kw = history_kw.cumsum(axis=0)
        # What was wanted in the last `max_wait` periods may still wait.
        not_yet_due_kw = running_kw[max_wait:] - running_kw[:-max_wait]
        kw = np.zeros_like(wanted_kw)
        for row, is_allowed in enumerate(allowed.tolist()):
            waiting_kw = self.waiting_kw + wanted_kw[row]
            due_kw = waiting_kw - not_yet_due_kw[row]
            kw[row] = np.maximum(due_kw, np.minimum(waiting_kw, max_kw) if is_allowed else 0)
            self.waiting_kw = waiting_kw - kw[row]
        self._recent_kw = history_kw[-max_wait:]
        return kw


def zip_parts(settings: ActivitySettings) -> Floats:
    """The six ZIP parts of one kW."""
    given = settings.zip
    if not given:
        return np.array(APPLIANCES[settings.appliance or ""].parts())
    # Published coefficients are rounded, and a kW must still be a kW at nominal voltage.
    active = given.active
    reactive = given.reactive or given.active
    appliance = Appliance(
        active=tuple(np.divide(active, sum(active))),
        reactive=tuple(np.divide(reactive, sum(reactive))),
        power_factor=given.power_factor,
        switched_kw=0,
    )
    return np.array(appliance.parts())


class _Cluster(NamedTuple):
    """One cluster's homes on a feeder. They are in order of connection."""

    settings: ClusterSettings
    connections: Ints  # those that have any of its homes
    first_homes: Ints  # where each of those connections' homes start
    activities: list[Activity]


class ActivityDay(NamedTuple):
    """A day of all a feeder's activities together."""

    zip_parts: Floats  # [period, connection, 6]
    wanted_kw: Floats  # [period]
    figures: Floats  # [period, column], in kW, for the table of activities


class Clusters:
    """One feeder's clusters, which are groups of households with activities of their own.

    `typical` marks the households that have the typical appliances, and `columns` names those of
    the table of activities.
    """

    def __init__(self, clusters: Sequence[ClusterSettings], people: Population) -> None:
        self._connection_count = people.connection_count
        # Each cluster takes the next run of households in a random order.
        rank = people.rank("clusters")
        shares = [cluster.share for cluster in clusters]
        edges = np.rint(np.cumsum([0, *shares]) * people.home_count)
        self.typical: Bools = np.ones(people.home_count, bool)
        self._clusters: list[_Cluster] = []
        for cluster, first, stop in zip(clusters, edges, edges[1:], strict=False):
            homes = np.flatnonzero((rank >= first) & (rank < stop))
            self.typical[homes] = cluster.typical_appliances
            activities = []
            for activity in cluster.activities:
                rng = people.stream(f"activities/{cluster.name}/{activity.name}")
                activities.append(Activity(activity, len(homes), rng))
            connections, first_homes = np.unique(people.connection[homes], return_index=True)
            self._clusters.append(_Cluster(cluster, connections, first_homes, activities))
        names = []
        for cluster in clusters:
            names += [f"{cluster.name}.{activity.name}_kw" for activity in cluster.activities]
        self.columns = (*names, "total_kw", "wanted_kw") if names else ()

    def day(self, slots: Ints, outdoor_c: Floats, today: DayPrices | None) -> ActivityDay:
        """Sample a day of every activity. Without prices, every period is in the cheapest zone."""
        parts = np.zeros((len(slots), self._connection_count, 6))
        wanted_kw = np.zeros(len(slots))
        columns = []
        for cluster, connections, first_homes, activities in self._clusters:
            zones = price_zones(cluster, today) if today else np.ones(len(slots), np.int64)
            for activity in activities:
                power = activity.day(slots, outdoor_c, zones)
                wanted_kw += power.wanted_kw.sum(axis=1)
                columns.append(power.kw.sum(axis=1))
                if connections.size:
                    kw = np.add.reduceat(power.kw, first_homes, axis=1)
                    parts[:, connections] += kw[:, :, None] * zip_parts(activity.settings)
        figures = np.column_stack([*columns, np.sum(columns, axis=0), wanted_kw])
        return ActivityDay(parts, wanted_kw, figures)
