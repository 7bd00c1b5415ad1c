"""The aggregators as businesses: hedges, daily accounts, monthly offers and yearly choices."""

from calendar import isleap
from collections import deque
from collections.abc import Sequence
from datetime import date

import numpy as np

from ..arrays import Bools, Floats, sum_by
from ..clock import Clock
from ..contracts import CONTRACTS, FIXED_PRICE, PAY_AS_BID, SHARE, Renewals, Terms
from ..ledger import INSURER, Ledger
from ..messages import Row, TableSpec
from ..randomness import stream
from .appraisal import capex_gbp, opex_gbp_per_year
from .books import Books
from .business_models import Replay, YearEnd, after_entry, after_exits, choose_models
from .finance_settings import FinanceSettings
from .hedging import Insurer, Outlook, Positions
from .management import Management, Trade
from .offers import OfferDesk, Offers
from .price_forecast import PriceForecast
from .risk import Exposure, Risk, Valuer

_PRICE = "GBP/MWh"
_TRADING = (
    *("sales", "share_payments", "other_payments"),
    *("hedge_premiums", "hedge_payouts", "other_trading"),
)
_TABLES = {
    "accounts": {"delivered_mwh": "MWh"}
    | {f"{item}_gbp": "GBP" for item in (*_TRADING, "opex", "depreciation", "tax", "net_income")},
    "balance_sheets": {f"{item}_gbp": "GBP" for item in ("capex", "plant", "cash", "equity")},
    "offers": {"contract": "code", "margin": "share", "fixed_price": _PRICE}
    | {"trading": "bool", "hedged": "bool"},
    "risk": dict.fromkeys(("strike", "put", "var", "cvar"), _PRICE)
    | {"delta": "ratio", "gamma": "MWh/GBP", "vega": _PRICE},
}
# A month's replay adds up thousands of positions, so each needs only a few draws.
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
        self.tables = [
            TableSpec.of(
                table, {f"{name}.{item}": unit for item, unit in items.items() for name in names}
            ).occasionally()
            for table, items in _TABLES.items()
        ]
        shares = {f"{name}.share_pct": "%" for name in names} | {"hhi": "index"}
        self.tables.append(TableSpec.of("market_shares", shares).occasionally())
        self._ledger, self._insurer_account = Ledger(parties), parties.index(INSURER)
        self._valuer, self._outlook = Valuer(settings.risk), Outlook(pays_as_bid)
        self.insurer = Insurer(self._valuer, settings.risk.revalue_after_change)
        self._books = Books(settings.costs, settings.capital, self._firms)
        self._desk = OfferDesk(settings.offers, stream(seed, "aggregators/offers"))
        if settings.hedging != "by_firm":
            hedged = np.full(self._firms, settings.hedging == "all")
        self._offers = Offers(*terms, hedged)
        self._customers = customers
        self._today: list[Positions] = []
        self._trading = np.zeros((1 + len(_TRADING), self._firms))
        self._sales: deque[Floats] = deque([np.zeros(2)], maxlen=12)  # each month's GBP and MWh
        self._replay, self._months = Replay.empty(self._firms), 0
        self._years: list[YearEnd] = []
        self._look_ahead(clock.dates[1])

    def settle(self, trade: Trade, forecast: PriceForecast, need_gbp_per_mwh: Floats) -> list[Row]:
        self._trading[6] += trade.other_gbp
        paid_gbp = trade.customers_gbp.sum(axis=1)
        self._trading[2] += paid_gbp[:, SHARE]
        self._trading[3] += paid_gbp[:, PAY_AS_BID] + paid_gbp[:, FIXED_PRICE]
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
        self._trading[4] += premiums
        self._trading[5] += payouts
        self._ledger.pay_each(trade.period, self._insurer_account, payouts - premiums)
        return [self._ledger.close(trade.period)]

    def end_day(self, last_period: int, customers: Floats) -> list[Row]:
        day, books = self._clock.day.item(last_period), self._books
        today, self._customers = self._clock.dates[day], customers
        trading, self._trading = self._trading, np.zeros_like(self._trading)
        risk = np.full((1 + len(Risk._fields), self._firms), np.nan)
        if self._today:
            held = Positions(*(np.concatenate(part, -1) for part in zip(*self._today, strict=True)))
            self._today = []
            trading[0] = self._by_firm(held, held.delivered_mwh)
            trading[1] = self._by_firm(held, held.delivered_mwh * held.paid_price)
            self._sales[-1] += trading[1].sum(), trading[0].sum()
            self._measure(held, risk)
            self._replay_sales(held, today.month - 1)
        books.resize(customers, self._offers.hedged, self._offers.trading)
        years = 1 / _days_in(today.year)
        _, sales, shared, paid, premiums, payouts, other = trading
        costs = books.post(sales + other + payouts - shared - paid - premiums, years)
        self._replay.retained[today.month - 1] += other[:, None]
        self._replay_overheads(today.month - 1, years)
        sheet = books.capex_gbp, books.plant_gbp, books.cash_gbp, books.equity_gbp
        values = [np.ravel(each) for each in ([*trading, *costs], sheet, self._offers, risk)]
        values.append(np.append(*concentration(customers)))
        self._look_ahead(self._clock.dates[day + 1])
        return [
            Row(table, last_period, row) for table, row in zip(self.tables, values, strict=True)
        ]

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
        self.outstanding_gbp = self._books.need_gbp(days_left / _days_in(tomorrow.year))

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


def concentration(customers: Floats) -> tuple[Floats, float]:
    """Each firm's share in per cent, and the Herfindahl-Hirschman index."""
    share_pct = 100 * customers / (customers.sum() or np.nan)
    return share_pct, float(share_pct @ share_pct)


def _days_in(year: int) -> int:
    return 365 + isleap(year)
