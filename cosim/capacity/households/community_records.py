"""The tables of households' earnings and goodwill: in all, by location and for a traced few.

*Goodwill* is a household's scores for a firm, whose weighted mean is its *disposition*. A *paused*
household has stopped bidding. *Lost* earnings are those that the network operator's curtailment
prevented. In arrays by customer, the households come first.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints, slices_of, sum_by
from ...core.messages import Row, TableSpec
from ..contracts import DIRECTIONS, DevicePayments, Payments
from .capacity import CLUSTERS, Capacity
from .goodwill import Goodwill, GoodwillScores, for_own_firm
from .membership import Membership

# The tables' items and units, in the order of their rows' values.
_SCORES = dict.fromkeys(GoodwillScores._fields, "score")
_AMOUNTS = {"earnings_gbp": "GBP", "lost_gbp": "GBP", "curtailed_kwh": "kWh"}
_GOODWILL = {
    **_SCORES,
    "paused_share": "share",
    "messages": "count",
    "switches": "count",
    **_AMOUNTS,
}
_TRACED = {
    **{f"{direction}_bid": "GBP/MWh" for direction in DIRECTIONS},
    **_SCORES,
    "aggregator": "index",
    "contract": "index",
    "paused": "bool",
    "earnings_gbp": "GBP",
}
_BY_LOCATION = {**_AMOUNTS, "lost_score": "score", "disposition": "score"}
# The rows of a week's amounts.
_EARNED, _LOST, _CURTAILED = range(len(_AMOUNTS))


class CommunityRecords:
    """Adds up households' payments, and makes their daily and weekly result rows.

    A few *traced* households have a daily row of their own. Small businesses are left out.
    """

    def __init__(
        self,
        capacity: Capacity,
        membership: Membership,
        goodwill: Goodwill,
        connections: Mapping[str, Sequence[str]],
        traced_count: int,
    ) -> None:
        """Lay out the tables, with `traced_count` households to follow one by one.

        `connections` has the names of each feeder's connection points, by the feeder's name.
        """
        self._capacity = capacity
        self._membership = membership
        self._goodwill = goodwill
        self._connections = connections
        census = capacity.census
        home_count = census.home_count
        self._represents = census.represents[census.households]
        self._traced = _spread_by_capacity(capacity, count=traced_count)
        self._traced_day_gbp = np.zeros(len(self._traced))
        self._week_amounts = np.zeros((len(_AMOUNTS), home_count))
        self._recorded_switches = 0.0

        # Connection points are numbered across feeders.
        point_counts = [len(names) for names in connections.values()]
        first_point = np.cumsum([0, *point_counts])
        self._points_by_feeder = slices_of(point_counts)
        self._point_count = max(sum(point_counts), 1)
        point_of_customer = first_point[census.feeder] + census.connection
        self._point_of_home = point_of_customer[census.households]

        self._weekly_table = TableSpec.of("goodwill", _GOODWILL).occasionally()
        self.tables = [self._weekly_table]
        self._traced_table: TableSpec | None = None
        if traced_count:
            self._traced_table = _traced_table(self._traced)
            self.tables.append(self._traced_table)
        self._location_tables = [
            _location_tables(feeder, names) for feeder, names in connections.items()
        ]
        for tables in self._location_tables:
            self.tables += tables

    def describe(self) -> list[dict[str, Any]]:
        """List what does not change about each traced household, for the result file."""
        return [self._describe_household(home) for home in self._traced.tolist()]

    def _describe_household(self, home: int) -> dict[str, Any]:
        capacity = self._capacity
        feeder = None
        connection = None
        if self._connections:
            feeder = list(self._connections)[capacity.census.feeder[home]]
            connection = self._connections[feeder][capacity.census.connection[home]]
        about = {
            "household": home,
            "feeder": feeder,
            "connection": connection,
            "cluster": list(CLUSTERS)[capacity.cluster[home]],
            "links": self._goodwill.degree.item(home),
        }
        for direction, name in enumerate(DIRECTIONS):
            about[f"{name}_kw"] = capacity.mean_kw.item(direction, home)
            about[f"{name}_cost_gbp_per_mwh"] = capacity.cost.item(direction, home)
        return about

    def credit(self, payments: Payments | DevicePayments) -> None:
        """Add a period's payments to the day's and the week's totals."""
        households = self._capacity.census.households
        self._week_amounts[_EARNED] += payments.gbp[households]
        self._traced_day_gbp += payments.gbp[self._traced]
        if payments.lost_gbp is not None and payments.curtailed_mwh is not None:
            self._week_amounts[_LOST] += payments.lost_gbp[households]
            self._week_amounts[_CURTAILED] += 1000 * payments.curtailed_mwh[households]

    def end_day(self, period: int, bids: Sequence[Floats], paused: Bools) -> list[Row]:
        """The day's row for the traced households. `bids` has each direction's prices."""
        if self._traced_table is None:
            return []
        traced = self._traced
        contracts = self._membership.contracts
        firm = contracts.firm[traced]
        scores = self._goodwill.scores(traced)
        _, firm_count = scores.disposition.shape
        has_firm = firm < firm_count
        figures = [  # [item of `_TRACED`, household]
            *(price[traced] for price in bids),
            *(for_own_firm(score, firm) for score in scores),
            np.where(has_firm, firm, np.nan),
            np.where(has_firm, contracts.contract[traced], np.nan),
            paused[traced],
            self._traced_day_gbp,
        ]
        self._traced_day_gbp = np.zeros(len(traced))
        return [Row(self._traced_table, period, np.array(figures).T.ravel())]

    def end_week(self, period: int, paused: Bools, messages: Floats) -> list[Row]:
        """The week's rows: means and totals over all households, and means at each connection.

        `messages` is how many each household heard. The scores and the share that has paused
        count only *members*, the households that have a firm.
        """
        represents = self._represents
        firm = self._membership.contracts.firm[self._capacity.census.households]
        scores = self._goodwill.scores()
        disposition = for_own_firm(scores.disposition, firm)
        is_member = ~np.isnan(disposition)
        member_count = (represents @ is_member) or np.nan

        def mean_of_members(values: Floats) -> float:
            return float(np.nan_to_num(values) @ represents / member_count)

        switches = self._membership.switches - self._recorded_switches
        self._recorded_switches += switches
        figures = (
            *(mean_of_members(for_own_firm(score, firm)) for score in scores),
            mean_of_members(paused.astype(np.float64)),
            messages @ represents / represents.sum(),
            switches,
            *(self._week_amounts @ represents),
        )
        rows = [Row(self._weekly_table, period, figures)]
        if self._location_tables:
            rows += self._location_rows(period, disposition, is_member)
        self._week_amounts[:] = 0
        return rows

    def _location_rows(self, period: int, disposition: Floats, is_member: Bools) -> list[Row]:
        """The week's means at each connection. Scores count only households that have a firm."""
        everyone = self._represents > 0
        means = [self._mean_by_point(amount, everyone) for amount in self._week_amounts]
        means.append(self._mean_by_point(self._membership.lost_score(), is_member))
        means.append(self._mean_by_point(disposition, is_member))
        rows = []
        for tables, points in zip(self._location_tables, self._points_by_feeder, strict=True):
            for table, values in zip(tables, means, strict=True):
                rows.append(Row(table, period, values[points]))
        return rows

    def _mean_by_point(self, values: Floats, counted: Bools) -> Floats:
        """Each connection's total of all `values` over its number `counted`, or NaN if none is."""
        count = sum_by(self._point_of_home, counted.astype(np.float64), self._point_count)
        total = sum_by(self._point_of_home, np.nan_to_num(values), self._point_count)
        return total / np.where(count > 0, count, np.nan)


def _spread_by_capacity(capacity: Capacity, count: int) -> Ints:
    """Pick households at even steps of rank, from the smallest capacity to the largest."""
    home_count = capacity.census.home_count
    by_capacity = capacity.mean_kw[:, capacity.census.households].sum(axis=0).argsort(kind="stable")
    ranks = np.linspace(0, home_count - 1, min(count, home_count)).round().astype(int)
    picked: Ints = by_capacity[ranks]
    return picked


def _traced_table(households: Ints) -> TableSpec:
    """The daily table, with a column for each traced household and item."""
    units: dict[str, str] = {}
    for home in households:
        units |= {f"{home}.{item}": unit for item, unit in _TRACED.items()}
    return TableSpec.of("traced_households", units).occasionally()


def _location_tables(feeder: str, connections: Sequence[str]) -> list[TableSpec]:
    """One feeder's weekly tables, one for each item, with a column for each connection."""
    return [
        TableSpec.uniform(f"location_{item}", tuple(connections), unit, feeder).occasionally()
        for item, unit in _BY_LOCATION.items()
    ]
