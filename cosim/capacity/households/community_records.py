"""The tables of households' earnings and goodwill: in all, by location and for a traced few."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, slices_of, sum_by
from ...core.messages import Row, TableSpec
from ..contracts import DIRECTIONS, DevicePayments, Payments
from .capacity import CLUSTERS, Capacity
from .goodwill import Goodwill, for_own_firm
from .membership import Membership

_SCORES = dict.fromkeys(("emotion", "logic", "social", "disposition"), "score")
_AMOUNTS = {"earnings_gbp": "GBP", "lost_gbp": "GBP", "curtailed_kwh": "kWh"}
_GOODWILL = _SCORES | {"paused_share": "share", "messages": "count", "switches": "count"} | _AMOUNTS
_TRACED = {f"{direction}_bid": "GBP/MWh" for direction in DIRECTIONS} | _SCORES
_TRACED |= {"aggregator": "index", "contract": "index", "paused": "bool", "earnings_gbp": "GBP"}
_BY_LOCATION = _AMOUNTS | {"lost_score": "score", "disposition": "score"}


class CommunityRecords:
    def __init__(
        self,
        capacity: Capacity,
        membership: Membership,
        goodwill: Goodwill,
        connections: Mapping[str, Sequence[str]],
        traced: int,
    ) -> None:
        """`connections` has each feeder's connection points, by the feeder's name."""
        self._capacity, self._membership, self._goodwill = capacity, membership, goodwill
        census, self._connections = capacity.census, connections
        self._homes = homes = census.homes
        self._weight = census.represents[:homes]
        by_size = capacity.mean_kw[:, :homes].sum(axis=0).argsort(kind="stable")
        self._traced = by_size[np.linspace(0, homes - 1, min(traced, homes)).round().astype(int)]
        self._traced_gbp = np.zeros(len(self._traced))
        self._amounts, self._switches = np.zeros((len(_AMOUNTS), homes)), 0.0
        sizes = [len(names) for names in connections.values()]
        self._parts, self._points = slices_of(sizes), max(sum(sizes), 1)
        self._point = np.cumsum([0, *sizes])[census.feeder[:homes]] + census.connection[:homes]
        units = {f"{home}.{name}": u for home in self._traced for name, u in _TRACED.items()}
        self._weekly = TableSpec.of("goodwill", _GOODWILL).occasionally()
        self._daily = [TableSpec.of("traced_households", units).occasionally()] if traced else []
        self._located = [
            [
                TableSpec.uniform(f"location_{name}", tuple(names), unit, feeder).occasionally()
                for name, unit in _BY_LOCATION.items()
            ]
            for feeder, names in connections.items()
        ]
        self.tables = [self._weekly, *self._daily, *(t for each in self._located for t in each)]

    def describe(self) -> list[dict[str, Any]]:
        """What does not change about each traced household."""
        capacity, census, feeders = self._capacity, self._capacity.census, [*self._connections]
        found = []
        for home in self._traced.tolist():
            feeder = feeders[census.feeder[home]] if feeders else None
            about = {
                "household": home,
                "feeder": feeder,
                "connection": feeder and self._connections[feeder][census.connection[home]],
                "cluster": [*CLUSTERS][capacity.cluster[home]],
                "links": self._goodwill.degree.item(home),
            }
            for number, direction in enumerate(DIRECTIONS):
                about[f"{direction}_kw"] = capacity.mean_kw.item(number, home)
                about[f"{direction}_cost_gbp_per_mwh"] = capacity.cost.item(number, home)
            found.append(about)
        return found

    def credit(self, payments: Payments | DevicePayments) -> None:
        homes = slice(self._homes)
        self._amounts[0] += payments.gbp[homes]
        self._traced_gbp += payments.gbp[self._traced]
        if payments.lost_gbp is not None and payments.curtailed_mwh is not None:
            self._amounts[1] += payments.lost_gbp[homes]
            self._amounts[2] += 1000 * payments.curtailed_mwh[homes]

    def end_day(self, period: int, bids: Sequence[Floats], paused: Bools) -> list[Row]:
        traced, contracts = self._traced, self._membership.contracts
        firm, scores = contracts.firm[traced], self._goodwill.scores(traced)
        signed = np.where(firm < scores.shape[2], 0, np.nan)
        figures = [
            *(price[traced] for price in bids),
            *(for_own_firm(each, firm) for each in scores),
            *(firm + signed, contracts.contract[traced] + signed, paused[traced], self._traced_gbp),
        ]
        self._traced_gbp = np.zeros(len(traced))
        return [Row(table, period, np.array(figures).T.ravel()) for table in self._daily]

    def end_week(self, period: int, paused: Bools, messages: Floats) -> list[Row]:
        firm, weight = self._membership.contracts.firm[: self._homes], self._weight
        scores = [for_own_firm(each, firm) for each in self._goodwill.scores()]
        signed = ~np.isnan(scores[-1])
        members = weight @ signed or np.nan
        means = [np.nan_to_num(each) @ weight / members for each in (*scores, paused)]
        switches = self._membership.switches - self._switches
        self._switches += switches
        heard, totals = messages @ weight / weight.sum(), self._amounts @ weight
        rows = [Row(self._weekly, period, (*means, heard, switches, *totals))]

        def mean_at_points(values: Floats, counted: Bools) -> Floats:
            count = sum_by(self._point, counted.astype(np.float64), self._points)
            total = sum_by(self._point, np.nan_to_num(values), self._points)
            return total / np.where(count > 0, count, np.nan)

        if self._located:
            located = [mean_at_points(each, weight > 0) for each in self._amounts]
            located.append(mean_at_points(self._membership.lost_score(), signed))
            located.append(mean_at_points(scores[-1], signed))
            for tables, part in zip(self._located, self._parts, strict=True):
                rows += [Row(t, period, v[part]) for t, v in zip(tables, located, strict=True)]
        self._amounts[:] = 0
        return rows
