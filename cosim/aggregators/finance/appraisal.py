"""What an aggregator costs, what it must earn, and whether it is worth founding.

What a firm *retains* is its revenue less its payments to customers. Its *hurdle* is what it must
retain in a year to pay its costs and the return that its shareholders require.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from ...core.arrays import Floats
from .settings import CapitalSettings, CostSettings

Amount = TypeVar("Amount", float, Floats)


def capex_gbp(costs: CostSettings, customer_count: Amount, hedged: Amount) -> Amount:
    """The investment for so many customers. `hedged` is 1 if the firm has ever hedged, else 0."""
    devices = costs.capex_gbp_per_customer * customer_count
    return costs.factor * (costs.capex_gbp + devices + costs.hedging_capex_gbp * hedged)


def opex_gbp_per_year(costs: CostSettings, customer_count: Amount, hedged: Amount) -> Amount:
    """The cost of serving so many customers. `hedged` is 1 while the firm hedges, else 0."""
    service = costs.opex_gbp_per_customer_year * customer_count
    hedging = costs.hedging_opex_gbp_per_year * hedged
    return costs.factor * (costs.opex_gbp_per_year + service + hedging)


def net_income_gbp(
    capital: CapitalSettings, retained_gbp: Amount, opex_gbp: Amount, depreciation_gbp: Amount
) -> Amount:
    """Income after costs and tax. `retained_gbp` is revenue less the cost of sales."""
    return (retained_gbp - opex_gbp - depreciation_gbp) * (1 - capital.tax_rate)


def required_return(capital: CapitalSettings) -> float:
    """The yearly return that shareholders require, by the capital asset pricing model."""
    premium = capital.market_return - capital.risk_free_return
    return capital.risk_free_return + capital.beta * premium


def hurdle_gbp(
    costs: CostSettings, capital: CapitalSettings, capex: Amount, opex: Amount
) -> Amount:
    """What a firm must retain in a year to pay its costs and, after tax, its shareholders."""
    return_gbp = required_return(capital) * capital.equity_per_capex * capex
    return opex + capex / costs.depreciation_years + return_gbp / (1 - capital.tax_rate)


def break_even_price(
    need_gbp: float, mwh: float, kept_share: float = 1.0, paid_gbp_per_mwh: float = 0.0
) -> float:
    """The mean price at which a firm retains `need_gbp`.

    It keeps `kept_share` of its sales, and out of that pays what does not follow the price.
    """
    return (need_gbp / mwh + paid_gbp_per_mwh) / kept_share


def break_even_customers(
    costs: CostSettings, capital: CapitalSettings, retained_gbp_each: float, hedged: bool = False
) -> float | None:
    """The size that clears the hurdle. None if each further customer only adds to the loss."""

    def yearly_hurdle_gbp(customer_count: float) -> float:
        capex = capex_gbp(costs, customer_count, float(hedged))
        opex = opex_gbp_per_year(costs, customer_count, float(hedged))
        return hurdle_gbp(costs, capital, capex, opex)

    fixed_gbp = yearly_hurdle_gbp(0.0)
    contribution_gbp = retained_gbp_each - (yearly_hurdle_gbp(1.0) - fixed_gbp)
    return fixed_gbp / contribution_gbp if contribution_gbp > 0 else None


class Appraisal(NamedTuple):
    """An investment's net present value, internal rate of return and payback time.

    One that never pays back has None for the last two.
    """

    npv_gbp: float
    irr: float | None
    payback_years: float | None


def appraise(capital: CapitalSettings, capex: float, retained_gbp: float, opex: float) -> Appraisal:
    """Invest now, and receive the same real cash flow at the end of every year."""
    from scipy.optimize import brentq

    flow_gbp = (retained_gbp - opex) * (1 - capital.tax_rate)
    years = np.arange(1, capital.appraisal_years + 1)

    def npv(discount_factor: float) -> float:
        return float(flow_gbp * (discount_factor**years).sum() - capex)

    npv_gbp = npv(1 / (1 + capital.discount_rate))
    if flow_gbp <= 0 or capex <= 0:
        return Appraisal(npv_gbp, None, None)
    # The root is below this factor, at which the last flow alone is worth twice the investment.
    max_discount_factor = math.pow(2 * capex / flow_gbp, 1 / capital.appraisal_years)
    irr = 1 / brentq(npv, 0, max_discount_factor, xtol=1e-14) - 1
    return Appraisal(npv_gbp, irr, payback_years=capex / flow_gbp)
