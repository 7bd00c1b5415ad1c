"""The terms that firms offer households, and their monthly revision."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...aggregators.finance.settings import OfferSettings
from ...core.arrays import Bools, Floats, Ints
from ..contracts import PAY_AS_BID, SHARE, Renewals, Terms

_MONTHS_REMEMBERED = 12


class Offers(NamedTuple):
    """The `Terms` that households see, and whether each firm hedges."""

    contract: Ints
    margin: Floats
    fixed_price: Floats
    trading: Bools
    hedged: Bools

    @property
    def terms(self) -> Terms:
        return Terms(self.contract, self.margin, self.fixed_price, self.trading)


def best_term(contract: int, terms: Floats, won: Floats, price: float) -> float | None:
    """The margin or fixed price that earns most, if customers won are linear in it.

    None if the history cannot tell, or says that worse terms win more customers.
    """
    if len(np.unique(terms)) < 3 or np.ptp(won) == 0:
        return None
    spread = terms - terms.mean()
    slope = float(spread @ won / (spread @ spread))
    intercept = float(won.mean() - slope * terms.mean())
    if contract == SHARE:
        return -intercept / (2 * slope) if slope < 0 else None
    return price / 2 - intercept / (2 * slope) if slope > 0 else None


class OfferDesk:
    """Learns from the share of renewing households that each month's terms won."""

    def __init__(self, settings: OfferSettings, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        self._history: deque[tuple[Offers, Floats]] = deque(maxlen=_MONTHS_REMEMBERED)

    def observe(self, offers: Offers, renewals: Renewals) -> None:
        if renewals.due > 0:
            self._history.append((offers, renewals.won / renewals.due))

    def revise(self, offers: Offers, expected_price: float) -> Offers:
        """`expected_price` is NaN while nothing has been sold."""
        settings = self._settings
        trials = 1 + settings.trial_move * self._random.uniform(-1, 1, len(offers.trading))
        if not settings.largest_monthly_move:
            return offers
        revised = offers._replace(
            margin=offers.margin.copy(), fixed_price=offers.fixed_price.copy()
        )
        for firm in np.flatnonzero(offers.trading & (offers.contract != PAY_AS_BID)):
            contract = int(offers.contract[firm])
            if contract == SHARE:
                lowest, highest = settings.lowest_margin, settings.highest_margin
            elif np.isnan(expected_price):
                continue
            else:
                lowest, highest = settings.lowest_fixed_price_gbp_per_mwh, expected_price
            past = [
                (_terms(then, contract)[firm], won[firm])
                for then, won in self._history
                if then.trading[firm] and then.contract[firm] == contract
            ]
            terms, won = np.reshape(past, (-1, 2)).T
            now, best = (
                _terms(offers, contract)[firm],
                best_term(contract, terms, won, expected_price),
            )
            reach = settings.largest_monthly_move * now
            wanted = np.clip(now * trials[firm] if best is None else best, now - reach, now + reach)
            _terms(revised, contract)[firm] = max(min(wanted, highest), lowest)
        return revised


def _terms(offers: Offers, contract: int) -> Floats:
    return offers.margin if contract == SHARE else offers.fixed_price
