"""What clusters of households do when the hour, the price and the temperature allow it."""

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
    """From 1. A price on an edge is in the zone above it."""
    prices, mean = today
    if cluster.zone_edges_gbp_per_mwh:
        return np.searchsorted(cluster.zone_edges_gbp_per_mwh, prices, side="right") + 1
    edges = mean + (np.array(cluster.zone_edges) - 1) * abs(mean)
    # Nobody waits for a price that the day does not offer, as under a flat tariff.
    return np.where(prices == prices.min(), 1, edges.searchsorted(prices, side="right") + 1)


class Doing(NamedTuple):
    """By period and home."""

    wanted_kw: Floats
    kw: Floats


class Activity:
    """One activity in every home of a cluster. What waits is served first in, first out."""

    def __init__(self, settings: ActivitySettings, homes: int, rng: np.random.Generator) -> None:
        self.settings, self._homes, self._rng = settings, homes, rng
        self._hours = within(*settings.hours)
        self._recent_kw = np.zeros((round(settings.defer_hours / PERIOD_HOURS), homes))
        self.waiting_kw = np.zeros(homes)  # for one period

    def day(self, slots: Ints, outdoor_c: Floats, zones: Ints) -> Doing:
        """Days must come in order. Prices change no draw, so tariffs compare pair by pair."""
        settings, in_hours = self.settings, self._hours[slots]
        wanted = in_hours & (True if settings.below_c is None else outdoor_c < settings.below_c)
        chance, size = self._rng.random((2, int(in_hours.sum()), self._homes))
        wanted_kw = np.zeros((len(slots), self._homes))
        if settings.kw:
            min_kw, top_kw = settings.kw
            wanted_kw[in_hours] = min_kw + size * (top_kw - min_kw)
        else:
            below_c, per_degree = settings.below_c or 0.0, settings.kw_per_degree or 0.0
            wanted_kw[:] = per_degree * np.maximum(below_c - outdoor_c[:, None], 0)
            top_kw = max(per_degree * (below_c - _DESIGN_C), wanted_kw.max(initial=0))
        wanted_kw[in_hours] *= chance < settings.chance
        wanted_kw *= wanted[:, None]
        if settings.highest_zone is None:
            return Doing(wanted_kw, wanted_kw)
        allowed = in_hours & (zones <= settings.highest_zone)
        if not settings.defer_hours:
            return Doing(wanted_kw, wanted_kw * allowed[:, None])
        return Doing(wanted_kw, self._deferred_kw(wanted_kw, allowed, top_kw))

    def _deferred_kw(self, wanted_kw: Floats, allowed: Bools, top_kw: float) -> Floats:
        wait, kw = len(self._recent_kw), np.zeros_like(wanted_kw)
        history_kw = np.concatenate([self._recent_kw, wanted_kw])
        running_kw = history_kw.cumsum(axis=0)
        # What was wanted too lately to be at its deadline yet.
        patient_kw = running_kw[wait:] - running_kw[:-wait]
        for row, free in enumerate(allowed.tolist()):
            waiting_kw = self.waiting_kw + wanted_kw[row]
            kw[row] = np.maximum(
                waiting_kw - patient_kw[row], np.minimum(waiting_kw, top_kw) if free else 0
            )
            self.waiting_kw = waiting_kw - kw[row]
        self._recent_kw = history_kw[-wait:]
        return kw


def zip_parts(settings: ActivitySettings) -> Floats:
    """The six ZIP parts of one kW."""
    if not (own := settings.zip):
        return np.array(APPLIANCES[settings.appliance or ""].parts())
    # Published coefficients are rounded, and a kW must still be a kW at nominal voltage.
    active, reactive = (np.divide(c, sum(c)) for c in (own.active, own.reactive or own.active))
    return np.array(Appliance(tuple(active), tuple(reactive), own.power_factor, 0).parts())


class ActivityDay(NamedTuple):
    zip_parts: Floats  # [period, connection, 6]
    wanted_kw: Floats  # [period]
    figures: Floats  # [period, column]


class Clusters:
    """One feeder's clusters. `typical` marks the households that have the typical appliances."""

    def __init__(self, clusters: Sequence[ClusterSettings], people: Population) -> None:
        self._connections, rank = people.connections, people.rank("clusters")
        edges = np.rint(np.cumsum([0, *(each.share for each in clusters)]) * people.homes)
        self.typical: Bools = np.ones(people.homes, bool)
        self._members: list[tuple[ClusterSettings, Ints, Ints, list[Activity]]] = []
        for cluster, first, stop in zip(clusters, edges, edges[1:], strict=False):
            homes = np.flatnonzero((rank >= first) & (rank < stop))
            self.typical[homes] = cluster.typical_appliances
            activities = [
                Activity(each, len(homes), people.stream(f"activities/{cluster.name}/{each.name}"))
                for each in cluster.activities
            ]
            served, starts = np.unique(people.connection[homes], return_index=True)
            self._members.append((cluster, served, starts, activities))
        names = [f"{c.name}.{each.name}_kw" for c in clusters for each in c.activities]
        self.columns = (*names, "total_kw", "wanted_kw") if names else ()

    def day(self, slots: Ints, outdoor_c: Floats, today: DayPrices | None) -> ActivityDay:
        parts = np.zeros((len(slots), self._connections, 6))
        wanted_kw, columns = np.zeros(len(slots)), []
        for cluster, served, starts, activities in self._members:
            zones = price_zones(cluster, today) if today else np.ones(len(slots), np.int64)
            for activity in activities:
                done = activity.day(slots, outdoor_c, zones)
                wanted_kw += done.wanted_kw.sum(axis=1)
                columns.append(done.kw.sum(axis=1))
                if served.size:
                    kw = np.add.reduceat(done.kw, starts, axis=1)
                    parts[:, served] += kw[:, :, None] * zip_parts(activity.settings)
        figures = np.column_stack([*columns, np.sum(columns, axis=0), wanted_kw])
        return ActivityDay(parts, wanted_kw, figures)
