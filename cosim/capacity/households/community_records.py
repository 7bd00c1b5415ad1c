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
_EARNED, _LOST, _CURTAILED = range(len(_AMOUNTS))
_GOODWILL = _SCORES | {"paused_share": "share", "messages": "count", "switches": "count"} | _AMOUNTS
_TRACED = {f"{direction}_bid": "GBP/MWh" for direction in DIRECTIONS} | _SCORES
_TRACED |= {"aggregator": "index", "contract": "index", "paused": "bool", "earnings_gbp": "GBP"}
_BY_LOCATION = _AMOUNTS | {"lost_score": "score", "disposition": "score"}


class CommunityRecords:
    """Adds up households' payments, and makes their daily and weekly result rows."""

    def __init__(
        self,
        capacity: Capacity,
        membership: Membership,
        goodwill: Goodwill,
        connections: Mapping[str, Sequence[str]],
        traced: int,
    ) -> None:
        """`connections` has each feeder's connection points, by the feeder's name."""
        self._capacity = capacity
        self._membership = membership
        self._goodwill = goodwill
        census = capacity.census
        self._connections = connections
        self._homes = homes = census.homes
        self._weight = census.represents[:homes]
        by_size = capacity.mean_kw[:, :homes].sum(axis=0).argsort(kind="stable")
        self._traced = by_size[np.linspace(0, homes - 1, min(traced, homes)).round().astype(int)]
        self._traced_gbp = np.zeros(len(self._traced))
        self._amounts = np.zeros((len(_AMOUNTS), homes))
        self._recorded_switches = 0.0
        sizes = [len(names) for names in connections.values()]
        self._parts = slices_of(sizes)
        self._points = max(sum(sizes), 1)
        # Each household's connection, counted across feeders.
        self._point = np.cumsum([0, *sizes])[census.feeder[:homes]] + census.connection[:homes]
        units: dict[str, str] = {}
        for home in self._traced:
            units |= {f"{home}.{name}": unit for name, unit in _TRACED.items()}
        self._weekly_table = TableSpec.of("goodwill", _GOODWILL).occasionally()
        self._daily_tables = (
            [TableSpec.of("traced_households", units).occasionally()] if traced else []
        )
        self._location_tables = [
            [
                TableSpec.uniform(f"location_{name}", tuple(names), unit, feeder).occasionally()
                for name, unit in _BY_LOCATION.items()
            ]
            for feeder, names in connections.items()
        ]
        self.tables = [self._weekly_table, *self._daily_tables]
        for tables in self._location_tables:
            self.tables += tables

    def describe(self) -> list[dict[str, Any]]:
        """What does not change about each traced household."""
        capacity = self._capacity
        census = self._capacity.census
        feeders = [*self._connections]
        households = []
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
            households.append(about)
        return households

    def credit(self, payments: Payments | DevicePayments) -> None:
        """Add a period's payments to the day's and the week's totals."""
        homes = slice(self._homes)
        self._amounts[_EARNED] += payments.gbp[homes]
        self._traced_gbp += payments.gbp[self._traced]
        if payments.lost_gbp is not None and payments.curtailed_mwh is not None:
            self._amounts[_LOST] += payments.lost_gbp[homes]
            self._amounts[_CURTAILED] += 1000 * payments.curtailed_mwh[homes]

    def end_day(self, period: int, bids: Sequence[Floats], paused: Bools) -> list[Row]:
        """The day's row for the traced households. `bids` has each direction's prices."""
        traced = self._traced
        contracts = self._membership.contracts
        firm = contracts.firm[traced]
        scores = self._goodwill.scores(traced)
        nan_without_firm = np.where(firm < scores.shape[2], 0, np.nan)
        figures = [
            *(price[traced] for price in bids),
            *(for_own_firm(each, firm) for each in scores),
            firm + nan_without_firm,
            contracts.contract[traced] + nan_without_firm,
            paused[traced],
            self._traced_gbp,
        ]
        self._traced_gbp = np.zeros(len(traced))
        return [Row(table, period, np.array(figures).T.ravel()) for table in self._daily_tables]

    def end_week(self, period: int, paused: Bools, messages: Floats) -> list[Row]:
        """The week's rows: means and totals over all households, and means at each connection."""
        firm = self._membership.contracts.firm[: self._homes]
        weight = self._weight
        scores = [for_own_firm(each, firm) for each in self._goodwill.scores()]
        *_, disposition = scores
        signed = ~np.isnan(disposition)
        members = weight @ signed or np.nan
        means = [np.nan_to_num(each) @ weight / members for each in (*scores, paused)]
        switches = self._membership.switches - self._recorded_switches
        self._recorded_switches += switches
        heard = messages @ weight / weight.sum()
        totals = self._amounts @ weight
        rows = [Row(self._weekly_table, period, (*means, heard, switches, *totals))]
        if self._location_tables:
            rows += self._location_rows(period, disposition, signed)
        self._amounts[:] = 0
        return rows

    def _location_rows(self, period: int, disposition: Floats, signed: Bools) -> list[Row]:
        """The week's means at each connection. Scores count only households that have a firm."""
        means = [self._mean_by_point(amount, self._weight > 0) for amount in self._amounts]
        means.append(self._mean_by_point(self._membership.lost_score(), signed))
        means.append(self._mean_by_point(disposition, signed))
        rows = []
        for tables, part in zip(self._location_tables, self._parts, strict=True):
            for table, values in zip(tables, means, strict=True):
                rows.append(Row(table, period, values[part]))
        return rows

    def _mean_by_point(self, values: Floats, counted: Bools) -> Floats:
        count = sum_by(self._point, counted.astype(np.float64), self._points)
        total = sum_by(self._point, np.nan_to_num(values), self._points)
        return total / np.where(count > 0, count, np.nan)
