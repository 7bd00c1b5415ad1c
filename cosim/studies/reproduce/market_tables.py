"""Running a market by itself, with its tables kept in memory."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...assembly.transmission import network_market
from ...core.arrays import Floats
from ...core.clock import Clock
from ...inputs.national import synthetic_national
from ...market.base import BaseMarket
from ...market.training import run_alone
from ...market.transmission.market import NetworkMarket
from ...scenario.loading import load_scenario

MarketTables = dict[str, dict[str, Floats]]  # by table and column; each array is by period


def network_market_of(
    scenario_name: str, *, changes: Mapping[str, Any], design: Mapping[str, Any]
) -> NetworkMarket:
    """Build a bundled scenario's transmission market, with no feeder and no intraday trading.

    `changes` has dotted scenario keys, and `design` has keys of `market.transmission`.
    """
    overrides = {"feeders": [], "market.timetable.preset": "day-ahead", **changes}
    for key, value in design.items():
        overrides[f"market.transmission.{key}"] = value
    scenario = load_scenario(scenario_name, overrides)
    clock = Clock(scenario.start, scenario.days)
    national = synthetic_national(clock, scenario.seed)
    return network_market(scenario, clock, [], national, allow_code=False).market


def run_market(market: BaseMarket, only: Collection[str] | None = None) -> MarketTables:
    """Run a market with no aggregator and no feeder. Keep all its tables, or `only` those named."""
    rows = defaultdict(list)
    columns = {}
    for row in run_alone(market):
        name = row.table.name
        if only is None or name in only:
            rows[name].append(row.values)
            columns[name] = row.table.columns
    return {name: dict(zip(columns[name], np.array(rows[name]).T, strict=True)) for name in rows}
