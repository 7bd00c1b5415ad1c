"""The aggregators as businesses: hedges, daily accounts, monthly offers and yearly choices."""

from collections import deque
from collections.abc import Sequence
from datetime import date

import numpy as np

from ...aggregators.finance.accounts import TRADING, DailyAccounts, daily_table, days_in
from ...aggregators.finance.appraisal import capex_gbp, opex_gbp_per_year
from ...aggregators.finance.books import Books
from ...aggregators.finance.settings import FinanceSettings
from ...core.arrays import Bools, Floats, sum_by
from ...core.clock import Clock
from ...core.ledger import INSURER, Ledger
from ...core.messages import Row
from ...core.randomness import stream
from ..contracts import CONTRACTS, FIXED_PRICE, PAY_AS_BID, SHARE, Renewals, Terms
from ..trading.management import Management, Trade
from ..trading.price_forecast import PriceForecast
from .business_models import Replay, YearEnd, after_entry, after_exits, choose_models
from .hedging import Insurer, Outlook, Positions
from .offers import OfferDesk, Offers
from .risk import Exposure, Risk, Valuer

_PRICE = "GBP/MWh"
_OFFERS = {"contract": "code", "margin": "share", "fixed_price": _PRICE}
_OFFERS |= {"trading": "bool", "hedged": "bool"}
_RISK = dict.fromkeys(("strike", "put", "var", "cvar"), _PRICE)
_RISK |= {"delta": "ratio", "gamma": "MWh/GBP", "vega": _PRICE}
_MWH, _SALES, _SHARED, _PAID, _PREMIUMS, _PAYOUTS, _OTHER = range(len(TRADING))
# A day's replay adds up thousands of positions, so each needs only a few draws.
_REPLAY_DRAWS = 16


class Finance(Management):
    """`pays_as_bid` says that the market pays a bucket what it asked, so its price is certain."""

    def __init__(
        self,
        settings: FinanceSettings,
        names: Sequence[str],
        terms: Terms,
        hedged: Bools,
        customers: Floats,
        clock: Clock,
        seed: int,
        parties: Sequence[str],
        pays_as_bid: bool = False,
    ) -> None:
        super().__init__(terms)
        self._settings, self._clock, self._firms = settings, clock, len(names)
        self._books = Books(settings.costs, settings.capital, self._firms)
        self._daily = DailyAccounts(self._books, names)
        self._own_tables = daily_table("offers", _OFFERS, names), daily_table("risk", _RISK, names)
        self.tables = (*self._daily.tables, *self._own_tables)
        self._ledger, self._insurer_account = Ledger(parties), parties.index(INSURER)
        self._valuer, self._outlook = Valuer(settings.risk), Outlook(pays_as_bid)
        self.insurer = Insurer(self._valuer, settings.risk.revalue_after_change)
        self._desk = OfferDesk(settings.offers, stream(seed, "aggregators/offers"))
        if settings.hedging != "by_firm":
            hedged = np.full(self._firms, settings.hedging == "all")
        self._offers = Offers(*terms, hedged)
        self._customers = customers
        self._today: list[Positions] = []
        self._trading = np.zeros((len(TRADING), self._firms))
        self._sales: deque[Floats] = deque([np.zeros(2)], maxlen=12)  # each month's GBP and MWh
        self._replay, self._months = Replay.empty(self._firms), 0
        self._years: list[YearEnd] = []
        self._look_ahead(clock.dates[1])

    def receive(self, gbp: Floats) -> None:
        self._trading[_OTHER] += gbp

    def settle(self, trade: Trade, forecast: PriceForecast, need_gbp_per_mwh: Floats) -> list[Row]:
        paid_gbp = trade.customers_gbp.sum(axis=1)
        self._trading[_SHARED] += paid_gbp[:, SHARE]
        self._trading[_PAID] += paid_gbp[:, PAY_AS_BID] + paid_gbp[:, FIXED_PRICE]
        if not (accepted := trade.accepted_mwh > 0).any():
            return []
        fixed = self._settings.risk.strike_gbp_per_mwh
        strike = need_gbp_per_mwh if fixed is None else np.full(self._firms, fixed)
        inputs = self._outlook.inputs(trade, forecast, strike)
        firm, bucket, contract = np.nonzero(accepted)
        held = Positions(
            firm,
            contract,
            inputs[:, accepted],
            trade.paid_price[firm, bucket],
            trade.bid_price[accepted],
            trade.accepted_mwh[accepted],
            trade.delivered_mwh[accepted],
        )
        self._today.append(held)
        hedged = self._offers.hedged
        if not (insured := accepted & hedged[:, None, None]).any():
            return []
        quotes = self.insurer.premiums((trade.direction, trade.band), inputs, insured)
        premiums = self._by_firm(held, quotes[accepted] * held.accepted_mwh)
        payouts = self._by_firm(held, held.settled(Exposure(*held.inputs))[1]) * hedged
        self._trading[_PREMIUMS] += premiums
        self._trading[_PAYOUTS] += payouts
        self._ledger.pay_each(trade.period, self._insurer_account, payouts - premiums)
        return [self._ledger.close(trade.period)]

    def pay_for_devices(self, period: int, gbp: Floats, sold: Floats) -> None:
        # Even a share is booked here, as the break-even price takes `_SHARED` to follow sales.
        self._trading[_PAID] += gbp
        month = self._clock.dates[self._clock.day.item(period)].month - 1
        retained, (at_market_gbp, at_bid_gbp, mwh) = self._replay.retained[month], sold
        retained[:, SHARE] -= (1 - self._offers.margin) * at_market_gbp
        retained[:, PAY_AS_BID] -= at_bid_gbp
        retained[:, FIXED_PRICE] -= self._offers.fixed_price * mwh

    def end_day(self, last_period: int, customers: Floats) -> list[Row]:
        day, books = self._clock.day.item(last_period), self._books
        today, self._customers = self._clock.dates[day], customers
        trading, self._trading = self._trading, np.zeros_like(self._trading)
        risk = np.full((1 + len(Risk._fields), self._firms), np.nan)
        if self._today:
            held = Positions(*(np.concatenate(part, -1) for part in zip(*self._today, strict=True)))
            self._today = []
            trading[_MWH] = self._by_firm(held, held.delivered_mwh)
            trading[_SALES] = self._by_firm(held, held.delivered_mwh * held.paid_price)
            trading[_OTHER] -= trading[_SALES]  # which were among its receipts
            self._sales[-1] += trading[_SALES].sum(), trading[_MWH].sum()
            self._measure(held, risk)
            self._replay_sales(held, today.month - 1)
        books.resize(customers, self._offers.hedged, self._offers.trading)
        years = 1 / days_in(today.year)
        rows = self._daily.post(last_period, years, trading, customers)
        for table, values in zip(self._own_tables, (np.array(self._offers), risk), strict=True):
            rows.append(Row(table, last_period, values.ravel()))
        self._replay.retained[today.month - 1] += trading[_OTHER, :, None]
        self._replay_overheads(today.month - 1, years)
        self._look_ahead(self._clock.dates[day + 1])
        return rows

    def end_month(self, last_period: int, renewals: Renewals | None) -> list[Row]:
        if renewals is not None:
            self._desk.observe(self._offers, renewals)
        gbp, mwh = np.sum(self._sales, axis=0)
        self._sales.append(np.zeros(2))
        self._months += 1
        self._adopt(self._desk.revise(self._offers, gbp / mwh if mwh else np.nan))
        return []

    def end_year(self, last_period: int) -> list[Row]:
        settings, offers, income = self._settings, self._offers, self._books.close_year()
        # Part of a year would judge a firm on one season.
        if self._months == 12:
            subscribed = settings.capital.equity_per_capex * self._books.capex_gbp
            self._years.append(YearEnd(offers, income, subscribed))
            offers = after_exits(settings, self._years, offers)
            if settings.business.yearly_choice:
                offers = choose_models(settings, self._replay, offers)
            self._adopt(after_entry(settings, self._years, offers))
        self._replay, self._months = Replay.empty(self._firms), 0
        self._look_ahead(self._clock.dates[self._clock.day.item(last_period) + 1])
        return []

    def _adopt(self, offers: Offers) -> None:
        self._offers, self.terms = offers, offers.terms

    def _look_ahead(self, tomorrow: date) -> None:
        self._books.resize(self._customers, self._offers.hedged, self._offers.trading)
        days_left = (date(tomorrow.year + 1, 1, 1) - tomorrow).days
        self.outstanding_gbp = self._books.need_gbp(days_left / days_in(tomorrow.year))

    def _by_firm(self, held: Positions, values: Floats) -> Floats:
        return sum_by(held.firm, values, self._firms)

    def _measure(self, held: Positions, risk: Floats) -> None:
        """The strike and risk of each firm's mean position of the day in each contract type."""
        shape = self._firms, len(CONTRACTS)
        group = held.firm * len(CONTRACTS) + held.contract
        weighted = np.vstack([held.inputs * held.accepted_mwh, held.accepted_mwh])
        totals = np.array([sum_by(group, each, shape[0] * shape[1]) for each in weighted])
        for firm, own in enumerate(totals.reshape(-1, *shape).swapaxes(0, 1)):
            if (own := own[:, own[-1] > 0]).size:
                mean, hedged = Exposure(*own[:-1] / own[-1]), bool(self._offers.hedged[firm])
                risk[:, firm] = mean.strike[0], *self._valuer.risk(mean, own[-1], hedged)

    def _replay_sales(self, held: Positions, month: int) -> None:
        """The day's volumes under each contract, on the terms now on offer."""
        if not self._settings.business.yearly_choice:
            return
        replay, none = self._replay, np.zeros(len(held.firm))
        plain = Exposure(*held.inputs)._replace(kept=none + 1, bid=none, fixed=none)
        replay.sales[month] += self._by_firm(held, held.paid_price * held.delivered_mwh)
        for contract, exposure in {
            SHARE: plain._replace(kept=self._offers.margin[held.firm]),
            PAY_AS_BID: plain._replace(bid=held.bid_price),
            FIXED_PRICE: plain._replace(fixed=self._offers.fixed_price[held.firm]),
        }.items():
            retained, payout = held.settled(exposure)
            put = self._valuer.put(exposure, _REPLAY_DRAWS) * held.accepted_mwh
            replay.retained[month, :, contract] += self._by_firm(held, retained)
            replay.put[month, :, contract] += self._by_firm(held, put)
            replay.payout[month, :, contract] += self._by_firm(held, payout)

    def _replay_overheads(self, month: int, years: float) -> None:
        costs = self._settings.costs
        unhedged, hedged = (
            opex_gbp_per_year(costs, self._customers, each)
            + capex_gbp(costs, self._books.most_customers, each) / costs.depreciation_years
            for each in (np.zeros(1), np.ones(1))
        )
        self._replay.overheads[month] += years * unhedged
        self._replay.hedging_overheads[month] += years * (hedged - unhedged)
