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
        """The part that households see."""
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
    """Revises firms' terms, learning from the share of renewing households that each month won."""

    def __init__(self, settings: OfferSettings, random: np.random.Generator) -> None:
        self._settings = settings
        self._random = random
        self._history: deque[tuple[Offers, Floats]] = deque(maxlen=_MONTHS_REMEMBERED)

    def observe(self, offers: Offers, renewals: Renewals) -> None:
        """Note how many of the renewing households a month's offers won."""
        if renewals.due > 0:
            self._history.append((offers, renewals.won / renewals.due))

    def revise(self, offers: Offers, expected_price: float) -> Offers:
        """Move each firm's term towards its best, or try a random move if that is unknown.

        `expected_price` is NaN while nothing has been sold.
        """
        settings = self._settings
        trials = 1 + settings.trial_move * self._random.uniform(-1, 1, len(offers.trading))
        if not settings.largest_monthly_move:
            return offers
        revised = offers._replace(
            margin=offers.margin.copy(), fixed_price=offers.fixed_price.copy()
        )
        for firm in np.flatnonzero(offers.trading & (offers.contract != PAY_AS_BID)).tolist():
            contract = int(offers.contract[firm])
            if contract == SHARE:
                lowest = settings.lowest_margin
                highest = settings.highest_margin
            elif np.isnan(expected_price):
                continue
            else:
                lowest = settings.lowest_fixed_price_gbp_per_mwh
                highest = expected_price
            current = _terms(offers, contract)[firm]
            best = self._best_from_history(firm, contract, expected_price)
            reach = settings.largest_monthly_move * current
            aim = current * trials[firm] if best is None else best
            wanted = np.clip(aim, current - reach, current + reach)
            _terms(revised, contract)[firm] = max(min(wanted, highest), lowest)
        return revised

    def _best_from_history(self, firm: int, contract: int, expected_price: float) -> float | None:
        """The best term, judged by the months in which the firm offered this type of contract."""
        past = [
            (_terms(offers, contract)[firm], won[firm])
            for offers, won in self._history
            if offers.trading[firm] and offers.contract[firm] == contract
        ]
        terms, won = np.reshape(past, (-1, 2)).T
        return best_term(contract, terms, won, expected_price)


def _terms(offers: Offers, contract: int) -> Floats:
    """Each firm's margin or fixed price, whichever this type of contract uses."""
    return offers.margin if contract == SHARE else offers.fixed_price
