"""Statistics of the flexibility market's price."""

import math
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..store import Store, texts

WEEK_PERIODS = 7 * 48
_HURST_WEEKS = 8
_SHORTEST_WINDOW = 16


def hurst(increments: Floats) -> float:
    """By rescaled range: 0.5 for white noise, more for a series that persists.

    Short windows overstate it, so each is measured against Anis and Lloyd's expectation for
    white noise. NaN if the series is too short, or does not vary.
    """
    sizes, excess = [], []
    size = len(increments) // 2
    while size >= _SHORTEST_WINDOW:
        windows = increments[len(increments) % size :].reshape(-1, size)
        windows = windows[np.ptp(windows, axis=1) > 0]
        if windows.size:
            walks = np.cumsum(windows - windows.mean(axis=1, keepdims=True), axis=1)
            ranges = np.ptp(walks, axis=1) / windows.std(axis=1)
            sizes.append(size)
            excess.append(ranges.mean() / _white_noise_range(size))
        size //= 2
    return 0.5 + float(np.polyfit(np.log(sizes), np.log(excess), 1)[0]) if sizes[2:] else math.nan


def _white_noise_range(size: int) -> float:
    steps = np.arange(1, size)
    scale = math.exp(math.lgamma((size - 1) / 2) - math.lgamma(size / 2)) / math.sqrt(math.pi)
    return scale * float(np.sqrt((size - steps) / steps).sum())


def weekly_hurst(price: Floats) -> Floats:
    """At the end of each whole week, over the last eight or as many as there are."""
    ends = range(WEEK_PERIODS, len(price) + 1, WEEK_PERIODS)
    spans = (price[max(end - _HURST_WEEKS * WEEK_PERIODS, 0) : end] for end in ends)
    return np.array([hurst(span[~np.isnan(span)]) for span in spans])


def statistics(price: Floats, shortage: Bools, hursts: Floats) -> dict[str, float | None]:
    """Over the periods that had a price, each weighted alike."""
    priced = ~np.isnan(price)
    price, shortage, hursts = price[priced], shortage[priced], hursts[~np.isnan(hursts)]
    if not price.size:
        price, shortage = np.full(1, np.nan), np.zeros(1, dtype=bool)
    mean = float(price.mean())
    found = {
        "mean_price": mean,
        **dict(zip(("p10_price", "p90_price"), np.quantile(price, [0.1, 0.9]), strict=True)),
        "volatility_pct": 100 * price.std() / (mean or math.nan),
        "shortage_periods_pct": 100 * shortage.mean(),
        "shortage_share_of_mean_pct": 100 * price[shortage].sum() / (price.sum() or math.nan),
        "mean_price_without_shortages": math.nan if shortage.all() else price[~shortage].mean(),
        "hurst": hursts.mean() if hursts.size else math.nan,
    }
    return {key: known(value) for key, value in found.items()}


def price_summary(store: Store) -> dict[str, Any]:
    market = store.by_column("flexibility_market")
    price, shortage = market["price"], market["unserved_mw"] > 0
    hursts, year = weekly_hurst(price), calendar_years(store)
    year_of_week = year[WEEK_PERIODS - 1 :: WEEK_PERIODS]
    alone = market["generators_alone_price"][~np.isnan(price)]
    return {
        **statistics(price, shortage, hursts),
        "mean_price_generators_alone": float(alone.mean()) if alone.size else None,
        "hurst_by_week": [known(each) for each in hursts],
        "years": {
            str(each): statistics(
                price[year == each], shortage[year == each], hursts[year_of_week == each]
            )
            for each in np.unique(year)
        },
    }


def calendar_years(store: Store) -> Ints:
    """The year of each recorded period's settlement date."""
    dates = texts(store.file["time/settlement_date"])[: store.periods]
    return np.array([int(day[:4]) for day in dates], dtype=np.int64)


def known(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
