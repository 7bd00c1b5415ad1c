"""The yearly decisions: which contract to offer, whether to hedge, and whether to trade at all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...aggregators.finance.appraisal import net_income_gbp, required_return
from ...aggregators.finance.settings import FinanceSettings
from ...core.arrays import Floats
from ..contracts import CONTRACTS
from .offers import Offers


class Replay(NamedTuple):
    """A year's volumes as if every customer had held each contract. GBP by month and firm."""

    sales: Floats
    overheads: Floats  # OPEX and depreciation, without hedging
    hedging_overheads: Floats
    retained: Floats  # these three also by contract
    put: Floats
    payout: Floats

    @classmethod
    def empty(cls, firms: int) -> "Replay":
        """A year in which nothing has happened yet."""
        by_firm = np.zeros((3, 12, firms))
        by_contract = np.zeros((3, 12, firms, len(CONTRACTS)))
        return cls(*by_firm, *by_contract)


class YearEnd(NamedTuple):
    """What a year's accounts show, by firm."""

    offers: Offers
    net_income_gbp: Floats
    subscribed_gbp: Floats


def utilities(settings: FinanceSettings, replay: Replay, firm: int) -> Floats | None:
    """How a firm values each business model: its mean income on sales, less a charge for risk.

    The models are the three contracts unhedged, and then hedged. The result is None without two
    months of sales.
    """
    sales, overheads, hedging, retained, put, payout = (each[:, firm] for each in replay)
    traded = sales > 0
    if traded.sum() < 2 or sales.sum() <= 0:
        return None
    kept = np.hstack([retained, retained + payout - put - hedging[:, None]])
    income = net_income_gbp(settings.capital, kept, overheads[:, None], np.zeros(1))
    variance = (income[traded] / sales[traded, None]).var(axis=0)
    uninsured = np.append(put.sum(axis=0), np.zeros(len(CONTRACTS)))
    weights = settings.business
    mean = (income.sum(axis=0) - weights.put_weight * uninsured) / sales.sum()
    utility: Floats = mean - weights.risk_aversion * variance / 2
    return utility


def choose_models(settings: FinanceSettings, replay: Replay, offers: Offers) -> Offers:
    """Move each trading firm to the contract and hedging that would have served it best."""
    model = offers.contract + len(CONTRACTS) * offers.hedged
    for firm in np.flatnonzero(offers.trading).tolist():
        utility = utilities(settings, replay, firm)
        if utility is None:
            continue
        if settings.hedging != "by_firm":
            utility[np.repeat([False, True], len(CONTRACTS)) != offers.hedged[firm]] = -np.inf
        if utility.max() > utility[model[firm]] + 1e-12:
            model[firm] = utility.argmax()
    return offers._replace(contract=model % len(CONTRACTS), hedged=model >= len(CONTRACTS))


def after_exits(settings: FinanceSettings, years: Sequence[YearEnd], offers: Offers) -> Offers:
    """Close the firms that have made a loss for too many years in a row.

    If every firm would leave, the one that lost least stays to serve the customers.
    """
    patience = settings.business.exit_after_loss_years
    if patience is None or len(years) < patience:
        return offers
    income = np.array([year.net_income_gbp for year in years[-patience:]])
    staying = offers.trading & ~(income < 0).all(axis=0)
    if not staying.any():
        staying[np.where(offers.trading, income[-1], -np.inf).argmax()] = True
    return offers._replace(trading=staying)


def after_entry(settings: FinanceSettings, years: Sequence[YearEnd], offers: Offers) -> Offers:
    """Let one waiting firm enter, if published accounts show more than the required return.

    An entrant sees accounts a year late, and copies the firm with the best return in them.
    """
    waiting = np.flatnonzero(~np.any([year.offers.trading for year in years], axis=0))
    if len(years) < 2 or not waiting.size:
        return offers
    public, income, equity = years[-2]
    firms = np.flatnonzero(public.trading)
    if income[firms].sum() <= required_return(settings.capital) * equity[firms].sum():
        return offers
    best = firms[np.argmax(income[firms] / np.maximum(equity[firms], 1))]
    entrant = waiting[0]
    entered = Offers(*(field.copy() for field in offers))  # type: ignore[arg-type]
    for field, published_field in zip(entered, public, strict=True):
        field[entrant] = published_field[best]
    return entered
