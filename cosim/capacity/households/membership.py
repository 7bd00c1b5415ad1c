"""Customers' twelve-month contracts: what they earn under them, and what they sign next.

*Terms* are the contracts that the firms now offer. A household's *revenue score*, from -1 to 1,
compares its yearly earnings with its expectation. In arrays by customer the households come before
the businesses, and a firm equal to the number of firms means none. *At market scale* means
multiplied by the number of real customers that each one stands for.

A household sells *capacity*, the demand that it will move for a price, and may have devices too.
One that has *paused* bids no capacity for a while. Its *logic score* for a firm is the part of its
goodwill that rates what the firm's offer would earn it. A contract's `term` is its margin or price.
"""

from datetime import date

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...devices.ownership import sum_by_firm
from ..contracts import (
    CONTRACTS,
    FIXED_PRICE,
    SHARE,
    Contracts,
    DevicePayments,
    Formula,
    Payments,
    Renewals,
    Terms,
)
from ..settings import BehaviourSettings
from .capacity import Capacity
from .goodwill import Goodwill, for_own_firm, revenue_score

# A household expects to sell at least this share of what it offers.
_MIN_ACCEPTANCE = 0.25
_DAYS_IN_52_WEEKS = 52 * 7


class Membership:
    """Every customer's contract, and each household's earnings since its contract began."""

    def __init__(
        self,
        settings: BehaviourSettings,
        capacity: Capacity,
        terms: Terms,
        mixed: bool,
        start: date,
        rng: np.random.Generator,
    ) -> None:
        """With `mixed`, opening contracts are of any type. Otherwise they are the firms' offers."""
        self._settings = settings
        self._census = capacity.census
        self._rng = rng
        census = capacity.census
        home_count = census.home_count
        households = census.households
        self._firm_count = len(terms.trading)
        self.renewal_month: Ints = rng.integers(1, 13, census.size)
        drawn = rng.integers(len(CONTRACTS), size=census.size)
        self.contracts = self._contracts_with(census.opening_firm, terms, drawn if mixed else None)
        self._mwh_per_day = capacity.mean_kw[:, households].mean(axis=0) * 24 / 1000
        # Opening contracts began before the run, so earnings are expected only for what is left.
        self._days_left = _days_to_month_end(start)[self.renewal_month[households] - 1]
        self._years = self._days_left / 365
        self.earned_gbp = np.zeros(home_count)
        self._offered_mwh = np.zeros(home_count)
        self._sold_mwh = np.zeros(home_count)
        self._lost_gbp = np.zeros(home_count)  # to curtailment
        # The worth of what was sold, at the market's price and at the household's own bid.
        self._at_market_gbp = np.zeros(home_count)
        self._at_bid_gbp = np.zeros(home_count)
        self._bidding_days = np.zeros(home_count)
        # Devices are kept apart from capacity, because they go on earning through a pause.
        self._devices_gbp = np.zeros(home_count)
        self._devices_lost_gbp = np.zeros(home_count)
        self._devices_sold = np.zeros((len(Formula._fields), home_count))  # as in `DevicePayments`
        self._days = np.zeros(home_count)
        self._poor_years = np.zeros(home_count, np.int64)
        self.switches = 0.0
        """How many households have changed firm since the run began, at market scale."""
        self._update_aims()

    def credit(self, payments: Payments) -> None:
        """Add a period's sales of capacity to the households' totals."""
        households = self._census.households
        mwh = payments.paid_mwh[households]
        self.earned_gbp += payments.gbp[households]
        self._offered_mwh += payments.offered_mwh[households]
        self._sold_mwh += mwh
        self._at_market_gbp += (payments.paid_mwh * payments.market_price)[households]
        self._at_bid_gbp += mwh * payments.bid_price[households]
        if payments.lost_gbp is not None:
            self._lost_gbp += payments.lost_gbp[households]

    def credit_devices(self, payments: DevicePayments) -> None:
        """Add a period's sales by devices to the households' totals."""
        households = self._census.households
        self._devices_gbp += payments.gbp[households]
        self._devices_sold += payments.sold[:, households]
        self._devices_lost_gbp += payments.lost_gbp[households]

    def goal(self, market_price: float) -> Floats:
        """The price that each household aims to bid.

        It is the market's price, or the one that would still meet the expectation if that is more.
        """
        price: Floats = self._wanted_gbp - self.earned_gbp
        price *= self._per_mwh_to_come
        np.maximum(price, max(market_price, 0), out=price)
        return price

    def end_day(self, paused: Bools) -> None:
        """Count a day off each contract, and revise what households must still earn."""
        self._days_left = self._days_left - 1
        self._bidding_days += ~paused
        self._days += 1
        self._update_aims()

    def score(self, gbp: Floats | None = None, devices_gbp: Floats | None = None) -> Floats:
        """The revenue score of earnings at their yearly rate, or NaN before a day of bidding."""
        days = np.maximum(self._bidding_days, 1)
        yearly_gbp = (self.earned_gbp if gbp is None else gbp) / days * _DAYS_IN_52_WEEKS
        devices_gbp = self._devices_gbp if devices_gbp is None else devices_gbp
        yearly_gbp += devices_gbp / np.maximum(self._days, 1) * _DAYS_IN_52_WEEKS
        score = revenue_score(yearly_gbp, self._settings.expectation_gbp_per_year)
        return np.where(self._bidding_days > 0, score, np.nan)

    def lost_score(self) -> Floats:
        """How much higher the revenue score would be with the earnings lost to curtailment."""
        uncurtailed_score = self.score(
            gbp=self.earned_gbp + self._lost_gbp,
            devices_gbp=self._devices_gbp + self._devices_lost_gbp,
        )
        return np.nan_to_num(uncurtailed_score - self.score())

    def renew(self, today: date, terms: Terms, goodwill: Goodwill) -> Renewals:
        """Sign new contracts at a month end, for those that expire or whose firm has closed."""
        census = self._census
        no_firm = self._firm_count
        old = self.contracts
        households = census.households
        # A customer is stranded if its firm has closed. The extra False is for those with no firm.
        stranded = np.append(~terms.trading, False)[old.firm]
        expired = (self.renewal_month == today.month) & (old.firm < no_firm)
        due = expired | stranded
        firm = old.firm.copy()
        choosing = due[households]
        self._score_offers(choosing, terms, goodwill)
        moving = self._choose_firms(firm, choosing, stranded, terms, goodwill)
        leaving = self._judge_year(expired[households])
        firm[households][leaving] = no_firm  # `households` is a slice, so this changes `firm`.

        offered = self._contracts_with(firm, terms, contract=None)
        self.contracts = Contracts(
            firm=firm,
            contract=np.where(due, offered.contract, old.contract),
            term=np.where(due, offered.term, old.term),
            revision=old.revision + 1,
        )
        self.renewal_month[due] = today.month
        self._days_left[choosing] = _days_to_month_end(today, ahead=True)[today.month - 1]
        self._years[choosing] = 1
        self._clear_totals(choosing)
        self._update_aims()
        weight = census.represents[households] * choosing
        self.switches += float(weight @ (moving & (firm[households] < no_firm)))
        won = sum_by_firm(firm[households], weight, self._firm_count)
        return Renewals(due=float(weight.sum()), won=won)

    def _choose_firms(
        self, firm: Ints, choosing: Bools, stranded: Bools, terms: Terms, goodwill: Goodwill
    ) -> Bools:
        """Write each customer's next firm into `firm`, and give the households that moved.

        A household moves to the firm that it likes best. A stranded business is placed at random.
        """
        households = self._census.households
        businesses = self._census.businesses
        business_count = self._census.size - self._census.home_count
        disposition = np.where(terms.trading, goodwill.disposition, -np.inf)
        # A tiny random amount breaks ties, or the first firm would win them all.
        best = (disposition + 1e-12 * self._rng.random(disposition.shape)).argmax(axis=1)
        tempted = disposition.max(axis=1) > for_own_firm(disposition, firm[households])
        moving: Bools = choosing & (stranded[households] | (tempted & self._settings.switching))
        firm[households][moving] = best[moving]
        if terms.trading.any():
            placed = self._rng.choice(np.flatnonzero(terms.trading), business_count)
            firm[businesses] = np.where(stranded[businesses], placed, firm[businesses])
        else:
            firm[:] = self._firm_count
        return moving

    def _clear_totals(self, renewing: Bools) -> None:
        for total in (
            self.earned_gbp,
            self._offered_mwh,
            self._sold_mwh,
            self._lost_gbp,
            self._at_market_gbp,
            self._at_bid_gbp,
            self._bidding_days,
            self._devices_gbp,
            self._devices_lost_gbp,
            self._devices_sold,
            self._days,
        ):
            total[..., renewing] = 0

    def _score_offers(self, choosing: Bools, terms: Terms, goodwill: Goodwill) -> None:
        """Set the `choosing` households' logic score for each firm, in `goodwill`.

        An offer is scored on what the last contract's sales would have earned under it.
        """
        sold_mwh = np.where(self._sold_mwh > 0, self._sold_mwh, np.inf)  # so no sales give 0
        market_price = self._at_market_gbp / sold_mwh
        bid_price = self._at_bid_gbp / sold_mwh
        term = _term(terms, np.arange(self._firm_count), terms.contract)
        for firm in np.flatnonzero(terms.trading):
            formula = Formula.of(terms.contract[firm], term[firm])
            # Each coefficient of the payment's formula multiplies one row of the devices' sales.
            devices_gbp = np.array(formula) @ self._devices_sold
            score = self.score(self._sold_mwh * formula.price(market_price, bid_price), devices_gbp)
            known = choosing & ~np.isnan(score)
            goodwill.logic[known, firm] = score[known]

    def _judge_year(self, expired: Bools) -> Bools:
        """Count each household's poor years in a row, and give those that now leave for good."""
        ran_full_year = expired & (self._years >= 1)
        limit = self._settings.leave_after_years
        poor = self.earned_gbp + self._devices_gbp < self._expected_gbp
        years_in_a_row = np.where(poor, self._poor_years + 1, 0)
        self._poor_years[ran_full_year] = years_in_a_row[ran_full_year]
        if limit is None:
            return np.zeros_like(ran_full_year)
        return ran_full_year & (self._poor_years >= limit)

    def _contracts_with(self, firm: Ints, terms: Terms, contract: Ints | None) -> Contracts:
        """Contracts with each customer's `firm`, of the type given or else the one it offers."""
        # A customer without a firm borrows the last firm's terms, and sells nothing under them.
        valid_firm = np.minimum(firm, self._firm_count - 1)
        contract = terms.contract[valid_firm] if contract is None else contract
        contract = np.where(self._census.business, SHARE, contract)
        return Contracts(firm, contract, _term(terms, valid_firm, contract))

    def _update_aims(self) -> None:
        """Work out what each household still wants to earn, and the MWh it has left to do so."""
        self._expected_gbp = self._settings.expectation_gbp_per_year * self._years
        self._wanted_gbp: Floats = self._expected_gbp - self._devices_gbp  # from capacity
        offered_mwh = np.where(self._offered_mwh > 0, self._offered_mwh, np.inf)
        acceptance_rate = self._sold_mwh / offered_mwh  # zero before anything is offered
        days = np.maximum(self._days_left, 1)
        to_come_mwh = self._mwh_per_day * days * np.maximum(acceptance_rate, _MIN_ACCEPTANCE)
        self._per_mwh_to_come = 1 / np.where(to_come_mwh > 0, to_come_mwh, np.inf)


def _term(terms: Terms, firm: Ints, contract: Ints) -> Floats:
    """The margin or the fixed price that goes with each contract, or zero for pay-as-bid."""
    term: Floats = (contract == SHARE) * terms.margin[firm]
    term += (contract == FIXED_PRICE) * terms.fixed_price[firm]
    return term


def _days_to_month_end(day: date, ahead: bool = False) -> Ints:
    """The days until each of January to December next ends.

    They count from the start of `day`, or from its end with `ahead`.
    """
    first = np.datetime64(day) + np.timedelta64(int(ahead), "D")
    months = first.astype("datetime64[M]") + np.arange(12).astype("timedelta64[M]")
    ends = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
    days = (ends - first).astype(np.int64)
    by_month: Ints = days[(months.astype(np.int64) % 12).argsort()]
    return by_month
