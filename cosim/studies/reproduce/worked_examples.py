"""The accounting examples of Howorth (2023), worked by the code that keeps a run's accounts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...aggregators.finance.appraisal import (
    appraise,
    break_even_customers,
    break_even_price,
    capex_gbp,
    hurdle_gbp,
    net_income_gbp,
    opex_gbp_per_year,
)
from ...aggregators.finance.settings import (
    BenefitSettings,
    CapitalSettings,
    CostSettings,
    RiskSettings,
)
from ...capacity.business.risk import Exposure, Valuer
from ...results.summary.benefits import wholesale_saving_gbp

Claim = tuple[str, str, str, bool]  # the quantity, published, ours, and whether they agree

_COSTS, _CAPITAL = CostSettings(), CapitalSettings()
_HOUSEHOLDS, _HOUSEHOLD_MWH, _BUSINESS_MWH = 10_000.0, 0.56, 4.9
_MWH, _BID, _MEAN_PRICE = _HOUSEHOLDS * _HOUSEHOLD_MWH, 70.0, 200.0
_CAPEX, _OPEX = capex_gbp(_COSTS, _HOUSEHOLDS, 0.0), opex_gbp_per_year(_COSTS, _HOUSEHOLDS, 0.0)
_DEPRECIATION = _CAPEX / _COSTS.depreciation_years


class BreakEven(NamedTuple):
    pay_as_bid: float
    share: float


def fitted_capital(beta: float) -> CapitalSettings:
    """The inputs that give the thesis's table of break-even prices. Those in its text do not."""
    return CapitalSettings(market_return=0.1432, equity_per_capex=1.02, beta=beta)


def break_even(beta: float, margin: float = 0.5) -> BreakEven:
    need = hurdle_gbp(_COSTS, fitted_capital(beta), _CAPEX, _OPEX)
    return BreakEven(break_even_price(need, _MWH, 1, _BID), break_even_price(need, _MWH, margin))


def put_values(volatility: float = 0.2, strike: float = 10.0) -> list[float]:
    """By contract, with a price, bid and fixed price of 100 GBP/MWh and a margin of 0.35."""
    valuer = Valuer(RiskSettings(volume_volatility=volatility, bid_volatility=volatility))
    one, (_, bid, fixed) = np.ones(3), 100 * np.eye(3)
    exposure = Exposure(
        100 * one, volatility * one, np.array([0.35, 1, 1]), bid, fixed, strike * one
    )
    values: list[float] = valuer.put(exposure).tolist()
    return values


def claims() -> Iterator[Claim]:
    yield from _exact()
    yield from _rough()
    calm, wild, dear = np.array([put_values(), put_values(0.4), put_values(strike=20)])
    yield (
        "Put at 20 % volatility and a strike of 10, by contract; at 40 %; at 20, GBP/MWh",
        "rises with both; the share contract's is lowest",
        "; ".join(", ".join(f"{value:.2f}" for value in each) for each in (calm, wild, dear)),
        bool(np.all([wild > calm, dear > calm]) and not np.argmin([calm, wild, dear], 1).any()),
    )


def _exact() -> Iterator[Claim]:
    incomes = [
        net_income_gbp(_CAPITAL, kept * _MWH, _OPEX, _DEPRECIATION) / 1000
        for kept in (300 - _BID, 0.5 * 300)
    ]
    yield _same("Net income at 300 GBP/MWh, bid and share, GBP 1,000", [518.3, 159.9], incomes, 1)
    prices = [price for pair in zip(break_even(0.5), break_even(2), strict=True) for price in pair]
    quantity = "Break-even price at beta 0.5 and 2, bid then share, with fitted inputs, GBP/MWh"
    yield _same(quantity, [203.64, 257.26, 267.27, 374.53], prices, 2)
    income = net_income_gbp(_CAPITAL, 1200.0 - 500, 500.0, 33.0)
    yield _same("Sample accounts: net income", [133.6], [income], 1)
    rates = [
        100 * (appraise(_CAPITAL, years, 1 / (1 - _CAPITAL.tax_rate), 0).irr or 0)
        for years in (2.14, 3.76)
    ]
    yield _same("IRR for paybacks of 2.14 and 3.76 years, %", [47, 26], rates, 0)
    savings = [wholesale_saving_gbp(BenefitSettings(pass_through=0.1), d, 80e6) for d in (30, 50)]
    quantity = "National value of 30 and 50 GBP/MWh off the price, GBP bn"
    yield _same(quantity, [0.24, 0.4], [gbp / 1e9 for gbp in savings], 2)


def _rough() -> Iterator[Claim]:
    unit_cost = (_OPEX + _DEPRECIATION) / _MWH
    quantity = "Unit cost with 10,000 households, GBP/MWh"
    yield quantity, "100 to 120", f"{unit_cost:.1f}", 100 <= unit_cost <= 120
    viable = break_even(1, 0.3).share
    quantity = "Viable price at a margin of 0.3, GBP/MWh"
    yield quantity, "about 500", f"{viable:.0f}", abs(viable / 500 - 1) <= 0.25
    # The thesis's hourly prices are unpublished, so their mean stands in for them.
    kept = _MEAN_PRICE - _BID
    npv = appraise(_CAPITAL, _CAPEX, kept * _MWH, _OPEX).npv_gbp / 1e6
    quantity = "NPV of 10,000 households at a flat 200 GBP/MWh, GBP m"
    yield quantity, "negative: -2.01", f"{npv:.2f}", npv < 0
    for who, mwh, low, high in (
        ("households", _HOUSEHOLD_MWH, 6000, 10_000),
        ("small businesses", _BUSINESS_MWH, 1500, 1600),
    ):
        size = break_even_customers(_COSTS, _CAPITAL, kept * mwh) or np.inf
        quantity = f"Break-even number of {who} at a flat 200 GBP/MWh"
        yield quantity, f"{low:,} to {high:,}", f"{size:,.0f}", low <= size <= high


def _same(quantity: str, published: list[float], ours: list[float], places: int) -> Claim:
    """Agreement is to one unit in the last place that was printed."""
    written = ["; ".join(f"{x:.{places}f}" for x in each) for each in (published, ours)]
    agrees = bool(np.allclose(ours, published, rtol=0, atol=10.0**-places))
    return quantity, written[0], written[1], agrees
