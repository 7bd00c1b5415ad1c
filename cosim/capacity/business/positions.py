"""The firms' accepted sales of capacity, what the firms retain from them, and their risk.

What a firm *retains* is its revenue less its payments to customers, and a *put* insures that amount
up to a *strike* price for each MWh. A *bucket* is a range of one firm's customers' bids, which goes
to market as one offer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, sum_by
from ..contracts import CONTRACTS
from .risk import Exposure, Risk, Valuer


class Positions(NamedTuple):
    """A list of accepted sales, with one position for each period, firm, bucket and contract type.

    Arrays are [position] unless marked, and prices are in GBP/MWh.
    """

    firm: Ints
    contract: Ints
    exposure_fields: Floats  # [field of `Exposure`, position]
    paid_price: Floats  # by the market
    bid_price: Floats  # the customers' own bids
    accepted_mwh: Floats
    delivered_mwh: Floats

    @classmethod
    def joined(cls, periods: Sequence["Positions"]) -> "Positions":
        """Join several periods' positions into one list."""
        by_field = zip(*periods, strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in by_field))

    @property
    def exposure(self) -> Exposure:
        """What each position exposed its firm to, under the contract that its customers hold."""
        return Exposure(*self.exposure_fields)

    @property
    def sales_gbp(self) -> Floats:
        """What the market paid for each position's delivery."""
        return self.delivered_mwh * self.paid_price

    def retained_gbp(self, exposure: Exposure) -> Floats:
        """What is left of each position's sales, once customers are paid as `exposure` says."""
        gbp_per_mwh = exposure.kept * self.paid_price - exposure.bid - exposure.fixed
        return gbp_per_mwh * self.delivered_mwh

    def payout_gbp(self, exposure: Exposure) -> Floats:
        """What a put pays on each position: enough to lift what is retained to the strike."""
        return np.maximum(exposure.strike * self.accepted_mwh - self.retained_gbp(exposure), 0)

    def by_firm(self, values: Floats, firm_count: int) -> Floats:
        """Add up a value of each position for each firm."""
        return sum_by(self.firm, values, firm_count)


# The rows of the result of `risk_by_firm`.
RISK_FIGURES = ("strike", *Risk._fields)


def risk_by_firm(positions: Positions, hedged: Bools, valuer: Valuer) -> Floats:
    """Measure each firm's risk, as [`RISK_FIGURES`, firm]. A firm without positions has NaN.

    For speed, a firm's positions in one type of contract are merged into their mean by volume.
    """
    firm_count = len(hedged)
    group = positions.firm * len(CONTRACTS) + positions.contract

    def by_firm_and_contract(values: Floats) -> Floats:
        return sum_by(group, values, firm_count * len(CONTRACTS)).reshape(
            firm_count, len(CONTRACTS)
        )

    accepted_mwh = by_firm_and_contract(positions.accepted_mwh)
    weighted_fields = positions.exposure_fields * positions.accepted_mwh
    field_totals = np.array([by_firm_and_contract(field) for field in weighted_fields])

    figures = np.full((len(RISK_FIGURES), firm_count), np.nan)
    for firm in range(firm_count):
        traded = accepted_mwh[firm] > 0
        if traded.any():
            mwh = accepted_mwh[firm, traded]
            mean_exposure = Exposure(*(field_totals[:, firm, traded] / mwh))
            risk = valuer.risk(mean_exposure, mwh, hedged=bool(hedged[firm]))
            strike = mean_exposure.strike[0]  # the same for all of a firm's contracts
            figures[:, firm] = (strike, *risk)
    return figures
