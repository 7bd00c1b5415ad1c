"""The terms that firms offer households, and their monthly revision.

A firm's *term* is the one number in its contract: the margin that it keeps under a share contract,
or the price that it pays under a fixed-price one. A pay-as-bid contract has none.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...aggregators.finance.settings import OfferSettings
from ...core.arrays import Bools, Floats, Ints
from ..contracts import PAY_AS_BID, SHARE, Renewals, Terms

_MONTHS_REMEMBERED = 12
# A line through fewer different terms than this says too little.
_MIN_DISTINCT_TERMS = 3


class Offers(NamedTuple):
    """The `Terms` that households see, and whether each firm hedges. Arrays are [firm]."""

    contract: Ints
    margin: Floats
    fixed_price: Floats
    trading: Bools
    hedged: Bools

    @property
    def terms(self) -> Terms:
        """The part that households see."""
        return Terms(self.contract, self.margin, self.fixed_price, self.trading)

    def term(self, contract: int) -> Floats:
        """The array of margins or of fixed prices, whichever this type of contract uses."""
        return self.margin if contract == SHARE else self.fixed_price

    def copy(self) -> "Offers":
        """A copy whose arrays may be changed."""
        return Offers(
            contract=self.contract.copy(),
            margin=self.margin.copy(),
            fixed_price=self.fixed_price.copy(),
            trading=self.trading.copy(),
            hedged=self.hedged.copy(),
        )


def best_term(contract: int, terms: Floats, won: Floats, price: float) -> float | None:
    """The margin or fixed price that earns most, judged by the customers that past `terms` won.

    A least-squares line gives won = slope x term + intercept. Earnings are won x margin, or
    won x (`price` - fixed price), and the result is the top of that parabola. The result is None
    if the history cannot tell, or says that worse terms win more customers.
    """
    if len(np.unique(terms)) < _MIN_DISTINCT_TERMS or np.ptp(won) == 0:
        return None
    deviation = terms - terms.mean()
    slope = float(deviation @ won / (deviation @ deviation))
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
        trial_factor = 1 + settings.trial_move * self._random.uniform(-1, 1, len(offers.trading))
        if not settings.largest_monthly_move:
            return offers
        revised = offers.copy()
        has_term = offers.trading & (offers.contract != PAY_AS_BID)
        for firm in np.flatnonzero(has_term).tolist():
            contract = int(offers.contract[firm])
            if contract == SHARE:
                min_term = settings.lowest_margin
                max_term = settings.highest_margin
            elif np.isnan(expected_price):
                continue
            else:
                min_term = settings.lowest_fixed_price_gbp_per_mwh
                max_term = expected_price
            term = offers.term(contract)[firm]
            target = self._best_from_history(firm, contract, expected_price)
            if target is None:
                target = term * trial_factor[firm]
            max_move = settings.largest_monthly_move * term
            moved = np.clip(target, term - max_move, term + max_move)
            revised.term(contract)[firm] = max(min(moved, max_term), min_term)
        return revised

    def _best_from_history(self, firm: int, contract: int, expected_price: float) -> float | None:
        """The best term, judged by the months in which the firm offered this type of contract."""
        months = [
            (offers.term(contract)[firm], share_won[firm])
            for offers, share_won in self._history
            if offers.trading[firm] and offers.contract[firm] == contract
        ]
        terms, won = np.reshape(months, (-1, 2)).T
        return best_term(contract, terms=terms, won=won, price=expected_price)
