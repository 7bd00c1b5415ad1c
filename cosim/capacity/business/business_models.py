"""The yearly decisions: which contract to offer, whether to hedge, and whether to trade at all.

A *business model* is a type of contract together with the choice of whether to hedge.

A firm hedges by buying *puts*, which insure what it keeps from each MWh. The *replay* prices the
year's sales again under each type of contract.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...aggregators.finance.appraisal import net_income_gbp, required_return
from ...aggregators.finance.settings import FinanceSettings
from ...core.arrays import Floats
from ..contracts import CONTRACTS
from .offers import Offers
from .replay import YearReplay

# Business models are numbered with every contract unhedged first, and then every contract hedged.
_MODEL_CONTRACT = np.tile(np.arange(len(CONTRACTS)), 2)
_MODEL_HEDGED = np.repeat([False, True], len(CONTRACTS))
# A gain in utility below this is rounding, and no reason to change model.
_MIN_GAIN = 1e-12


class YearEnd(NamedTuple):
    """What a year's accounts show, by firm."""

    offers: Offers
    net_income_gbp: Floats
    subscribed_gbp: Floats  # the equity that shareholders have put in


def choose_models(settings: FinanceSettings, replay: YearReplay, offers: Offers) -> Offers:
    """Move each trading firm to the business model that would have served it best this year."""
    model = offers.contract + len(CONTRACTS) * offers.hedged
    for firm in np.flatnonzero(offers.trading).tolist():
        utility = _utilities(settings, replay, firm)
        if utility is None:
            continue
        if settings.hedging != "by_firm":
            # The scenario dictates whether firms hedge, so only the contract may change.
            utility[offers.hedged[firm] != _MODEL_HEDGED] = -np.inf
        if utility.max() > utility[model[firm]] + _MIN_GAIN:
            model[firm] = utility.argmax()
    return offers._replace(contract=_MODEL_CONTRACT[model], hedged=_MODEL_HEDGED[model])


def _utilities(settings: FinanceSettings, replay: YearReplay, firm: int) -> Floats | None:
    """How a firm values each business model, or None if it has under two months of sales.

    Utility = (net income - put_weight x uninsured put) / sales - risk_aversion x variance / 2,
    where the variance is that of the monthly ratio of net income to sales.
    """
    sales_gbp = replay.sales_gbp[:, firm]
    traded = sales_gbp > 0
    if traded.sum() < 2 or sales_gbp.sum() <= 0:
        return None

    # These are [month, contract].
    put_gbp = replay.put_gbp[:, firm]
    unhedged_gbp = replay.retained_gbp[:, firm]
    hedged_gbp = unhedged_gbp + replay.payout_gbp[:, firm] - put_gbp
    hedged_gbp -= replay.hedging_overheads_gbp[:, firm, None]
    income_gbp = net_income_gbp(  # [month, model]
        settings.capital,
        retained_gbp=np.hstack([unhedged_gbp, hedged_gbp]),
        opex_gbp=replay.overheads_gbp[:, firm, None],
        depreciation_gbp=np.zeros(1),  # which the overheads include
    )

    business = settings.business
    uninsured_gbp = np.where(_MODEL_HEDGED, 0.0, put_gbp.sum(axis=0)[_MODEL_CONTRACT])
    margin = (income_gbp.sum(axis=0) - business.put_weight * uninsured_gbp) / sales_gbp.sum()
    variance = (income_gbp[traded] / sales_gbp[traded, None]).var(axis=0)
    utility: Floats = margin - business.risk_aversion * variance / 2
    return utility


def after_exits(settings: FinanceSettings, years: Sequence[YearEnd], offers: Offers) -> Offers:
    """The offers once the firms that have made a loss for too many years in a row have left.

    If every firm would leave, the one that lost least in the last year stays for the customers.
    """
    loss_years = settings.business.exit_after_loss_years
    if loss_years is None or len(years) < loss_years:
        return offers
    income_gbp = np.array([year.net_income_gbp for year in years[-loss_years:]])
    always_lost = (income_gbp < 0).all(axis=0)
    staying = offers.trading & ~always_lost
    if not staying.any():
        last_income_gbp = np.where(offers.trading, years[-1].net_income_gbp, -np.inf)
        staying[last_income_gbp.argmax()] = True
    return offers._replace(trading=staying)


def after_entry(settings: FinanceSettings, years: Sequence[YearEnd], offers: Offers) -> Offers:
    """The offers once a waiting firm has entered, if the others earn over the required return.

    An entrant sees accounts a year late, and copies the firm with the best return in them.
    """
    has_traded = np.any([year.offers.trading for year in years], axis=0)
    waiting = np.flatnonzero(~has_traded)
    if len(years) < 2 or not waiting.size:
        return offers
    published = years[-2]
    incumbents = np.flatnonzero(published.offers.trading)
    income_gbp = published.net_income_gbp[incumbents]
    equity_gbp = published.subscribed_gbp[incumbents]
    if income_gbp.sum() <= required_return(settings.capital) * equity_gbp.sum():
        return offers
    best_firm = incumbents[np.argmax(income_gbp / np.maximum(equity_gbp, 1))]
    entrant = waiting[0]
    new_offers = offers.copy()
    for field, published_field in zip(new_offers, published.offers, strict=True):
        field[entrant] = published_field[best_firm]
    return new_offers
