"""The results of Liu and Vain (2013): an adaptive retail price, against the spot price.

The report's week of Elspot prices is not ours to ship. A figure is the mean over seeds, and a
size agrees if it is within a quarter of the published one.
"""

import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.clock import SLOTS_PER_DAY
from ...core.randomness import stream
from ...customers.demand.activities import Activity, price_zones
from ...customers.tariffs.settings import ClusterSettings, TariffSettings
from ...customers.tariffs.supplier import DayPrices, adaptive_prices
from ...errors import InputError, Problem
from ...inputs.files.table import read_table
from ...inputs.values.dates import read_instants
from ...running import run
from ...scenario.loading import load_scenario
from .findings import Finding

STUDY = "retail-pricing"
ELSPOT_FILE = "retail/elspot-estonia-2013-01.csv"
_FIRST_HOUR = int(datetime(2013, 1, 7, tzinfo=UTC).timestamp()) // 3600
_DAYS = 4  # 7 and 8 January fill the queues, 9 January is the first day and 10 January the second
_EDGES_EUR_PER_MWH = [35.0, 40.0, 45.0, 50.0]
_HOMES, _OUTDOOR_C = 1000, -3.0
_PUBLISHED_FALL_PCT = 57.0
_GB_DAYS = 4


def findings(
    studies: Sequence[str],
    seeds: Sequence[int],
    done: Callable[[str], None],
    elspot: Path | None = None,
) -> list[Finding]:
    return [*estonia(elspot, seeds), *_great_britain(seeds, done)]


def estonia(elspot: Path | None, seeds: Sequence[int]) -> list[Finding]:
    folder = os.environ.get("COSIM_REFERENCE_DATA")
    if elspot is None and folder and (Path(folder) / ELSPOT_FILE).is_file():
        elspot = Path(folder) / ELSPOT_FILE
    if elspot is None:
        absent = (
            "not run, as the Elspot prices are absent. Give them with --elspot FILE, or as "
            f"{ELSPOT_FILE} in the folder that COSIM_REFERENCE_DATA names"
        )
        published = "a smoother price, and an SD of demand about 57 % lower"
        return [Finding(STUDY, "Estonia, 10 January 2013", published, absent, None)]

    spot, customers = read_elspot(elspot), load_scenario(STUDY).customers
    cluster = customers.clusters[0].model_copy(
        update={"zone_edges_gbp_per_mwh": _EDGES_EUR_PER_MWH}
    )
    impatient = [each.model_copy(update={"defer_hours": 0.0}) for each in cluster.activities]
    variants = {
        "deferred": cluster,
        "given up": cluster.model_copy(update={"activities": impatient}),
    }
    found = []
    for rule, each in variants.items():
        by_seed = [second_day(each, customers.tariff, spot, seed) for seed in seeds]
        price_sd, spot_sd, kw_sd, spot_kw_sd = np.array(by_seed).T
        case = f"on 10 January 2013, adaptive against spot, blocked energy {rule}"
        fall = 100 * (1 - kw_sd / spot_kw_sd)
        ours = f"{fall.mean():.0f} % lower ({fall.min():.0f} to {fall.max():.0f} by seed)"
        agrees = bool(abs(fall.mean() - _PUBLISHED_FALL_PCT) <= _PUBLISHED_FALL_PCT / 4)
        found += [
            _lower(f"SD of the hourly price {case}, EUR/MWh", price_sd, spot_sd),
            Finding(STUDY, f"SD of hourly demand {case}", "about 57 % lower", ours, agrees),
        ]
    return found


def read_elspot(path: Path) -> Floats:
    """By day and hour, on the file's own clock."""
    times, prices = ("hour_start", "datetime", "time"), ("price_eur_per_mwh", "price")
    table = read_table(path, [times, prices])
    time, price = table.find(*times) or "", table.find(*prices) or ""
    seconds = read_instants(table, time, [])
    rows = [np.flatnonzero(seconds == 3600 * (_FIRST_HOUR + hour)) for hour in range(24 * _DAYS)]
    if any(len(found) != 1 for found in rows):
        cause = "it does not have one price for each hour of 7 to 10 January 2013"
        remedy = (
            "Give Nord Pool's hourly Elspot prices for Estonia, with times as 2013-01-07T00:00."
        )
        raise InputError(Problem(str(path), "", cause, remedy))
    unit = table.unit(price)
    return np.array([table.number(found.item(), price, unit) for found in rows]).reshape(-1, 24)


def second_day(
    cluster: ClusterSettings, tariff: TariffSettings, spot: Floats, seed: int
) -> tuple[float, ...]:
    """The SDs of the supplier's price, of the spot price, and of demand under each."""

    def demand_kw(days: Floats) -> Floats:
        slots, outdoor_c = np.arange(SLOTS_PER_DAY), np.full(SLOTS_PER_DAY, _OUTDOOR_C)
        activities = [
            Activity(each, _HOMES, stream(seed, each.name)) for each in cluster.activities
        ]
        for prices in days:
            zones = price_zones(cluster, DayPrices(prices.repeat(2), prices.mean()))
            kw = np.array([each.day(slots, outdoor_c, zones).kw for each in activities])
        hourly_kw: Floats = kw.sum(axis=0).reshape(24, -1).mean(axis=1)
        return hourly_kw

    retail = adaptive_prices(spot[-2], demand_kw(spot[:-1]), tariff.gain, tariff.cap_pct)
    series = retail, spot[-1], demand_kw(np.vstack([spot[:-1], retail])), demand_kw(spot)
    return tuple(float(each.std()) for each in series)


def _great_britain(seeds: Sequence[int], done: Callable[[str], None]) -> list[Finding]:
    """The same comparison in the bundled scenario, on a solved feeder and simulated prices."""
    sds = np.zeros((2, 2, len(seeds)))
    for number, seed in enumerate(seeds):
        for place, kind in enumerate(("adaptive", "real_time")):
            changes = {"seed": seed, "days": _GB_DAYS, "customers.tariff.kind": kind}
            results = run(load_scenario(STUDY, changes), report=False)
            homes = sum(feeder["households"] for feeder in results.summary["feeders"].values())
            price, kw = results.table("tariff")["retail_price"], results.table("activities")
            hourly = np.array([price, kw["total_kw"] / homes]).reshape(2, _GB_DAYS, 24, 2)
            sds[:, place, number] = hourly.mean(axis=3).std(axis=2).mean(axis=1)
        done(f"{STUDY}, seed {seed}")
    case = f"within a day, over {_GB_DAYS} simulated GB days, adaptive against real-time"
    return [
        _lower(f"SD of the hourly price {case}, GBP/MWh", *sds[0]),
        _lower(f"SD of hourly demand {case}, kW a home", *sds[1]),
    ]


def _lower(quantity: str, adaptive: Floats, spot: Floats) -> Finding:
    ours = (
        f"{adaptive.mean():.2f} against {spot.mean():.2f}, "
        f"lower in {(adaptive < spot).sum()} of {len(spot)} seeds"
    )
    return Finding(STUDY, quantity, "lower", ours, bool(adaptive.mean() < spot.mean()))
