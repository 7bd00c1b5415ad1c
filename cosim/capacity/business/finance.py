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
from ..trading.management import Management, PoolTrade
from ..trading.price_forecast import PriceForecast
from .business_models import Replay, YearEnd, after_entry, after_exits, choose_models
from .hedging import Insurer, Positions, PriceExpectation
from .offers import OfferDesk, Offers
from .risk import Exposure, Risk, Valuer

_PRICE = "GBP/MWh"
_OFFERS = {"contract": "code", "margin": "share", "fixed_price": _PRICE}
_OFFERS |= {"trading": "bool", "hedged": "bool"}
_RISK = dict.fromkeys(("strike", "put", "var", "cvar"), _PRICE)
_RISK |= {"delta": "ratio", "gamma": "MWh/GBP", "vega": _PRICE}
# The rows of a day's trading.
_MWH, _SALES, _SHARED, _PAID, _PREMIUMS, _PAYOUTS, _OTHER = range(len(TRADING))
# A day's replay adds up thousands of positions, so each needs only a few draws.
_REPLAY_DRAWS = 16


class Finance(Management):
    """The `Management` of firms that keep accounts, hedge, and revise their terms and models.

    Beside its real books, a firm *replays* the year as if all its customers had held each type of
    contract, to choose the next year's. `pays_as_bid` says that the market pays a bucket what it
    asked, so its price is certain.
    """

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
        self._settings = settings
        self._clock = clock
        self._firms = len(names)
        self._books = Books(settings.costs, settings.capital, self._firms)
        self._daily = DailyAccounts(self._books, names)
        self._offers_table = daily_table("offers", _OFFERS, names)
        self._risk_table = daily_table("risk", _RISK, names)
        self.tables = (*self._daily.tables, self._offers_table, self._risk_table)
        self._ledger = Ledger(parties)
        self._insurer_account = parties.index(INSURER)
        self._valuer = Valuer(settings.risk)
        self._expectation = PriceExpectation(pays_as_bid)
        self.insurer = Insurer(self._valuer, settings.risk.revalue_after_change)
        self._desk = OfferDesk(settings.offers, stream(seed, "aggregators/offers"))
        if settings.hedging != "by_firm":
            hedged = np.full(self._firms, settings.hedging == "all")
        self._offers = Offers(*terms, hedged)
        self._customers = customers
        self._today: list[Positions] = []
        self._trading = np.zeros((len(TRADING), self._firms))
        self._sales: deque[Floats] = deque([np.zeros(2)], maxlen=12)  # each month's GBP and MWh
        self._replay = Replay.empty(self._firms)
        self._months = 0
        self._years: list[YearEnd] = []
        self._update_need(clock.dates[1])

    def receive(self, gbp: Floats) -> None:
        """Book each firm's cash for a period."""
        self._trading[_OTHER] += gbp

    def settle(
        self, trade: PoolTrade, forecast: PriceForecast, need_gbp_per_mwh: Floats
    ) -> list[Row]:
        """Book what customers were paid, keep the positions, and settle the hedged firms' puts."""
        paid_gbp = trade.customers_gbp.sum(axis=1)
        self._trading[_SHARED] += paid_gbp[:, SHARE]
        self._trading[_PAID] += paid_gbp[:, PAY_AS_BID] + paid_gbp[:, FIXED_PRICE]
        accepted = trade.accepted_mwh > 0
        if not accepted.any():
            return []
        fixed = self._settings.risk.strike_gbp_per_mwh
        strike = need_gbp_per_mwh if fixed is None else np.full(self._firms, fixed)
        inputs = self._expectation.inputs(trade, forecast, strike)
        firm, bucket, contract = np.nonzero(accepted)
        positions = Positions(
            firm=firm,
            contract=contract,
            inputs=inputs[:, accepted],
            paid_price=trade.paid_price[firm, bucket],
            bid_price=trade.bid_price[accepted],
            accepted_mwh=trade.accepted_mwh[accepted],
            delivered_mwh=trade.delivered_mwh[accepted],
        )
        self._today.append(positions)
        hedged = self._offers.hedged
        insured = accepted & hedged[:, None, None]
        if not insured.any():
            return []
        quotes = self.insurer.premiums((trade.direction, trade.band), inputs, insured)
        premiums = self._by_firm(positions, quotes[accepted] * positions.accepted_mwh)
        _, payout_gbp = positions.settled(Exposure(*positions.inputs))
        payouts = self._by_firm(positions, payout_gbp) * hedged
        self._trading[_PREMIUMS] += premiums
        self._trading[_PAYOUTS] += payouts
        self._ledger.pay_each(trade.period, self._insurer_account, payouts - premiums)
        return [self._ledger.close(trade.period)]

    def pay_for_devices(self, period: int, gbp: Floats, sold: Floats) -> None:
        """Book what was paid for devices, and replay it under each type of contract."""
        # Even a share is booked here, as the break-even price takes `_SHARED` to follow sales.
        self._trading[_PAID] += gbp
        month = self._clock.dates[self._clock.day.item(period)].month - 1
        retained = self._replay.retained[month]
        (at_market_gbp, at_bid_gbp, mwh) = sold
        retained[:, SHARE] -= (1 - self._offers.margin) * at_market_gbp
        retained[:, PAY_AS_BID] -= at_bid_gbp
        retained[:, FIXED_PRICE] -= self._offers.fixed_price * mwh

    def end_day(self, last_period: int, customers: Floats) -> list[Row]:
        """Post the day to the books, and give the rows of accounts, offers and risk."""
        day = self._clock.day.item(last_period)
        books = self._books
        today = self._clock.dates[day]
        self._customers = customers
        trading = self._trading
        self._trading = np.zeros_like(trading)
        risk = np.full((1 + len(Risk._fields), self._firms), np.nan)
        if self._today:
            positions = Positions(
                *(np.concatenate(part, -1) for part in zip(*self._today, strict=True))
            )
            self._today = []
            trading[_MWH] = self._by_firm(positions, positions.delivered_mwh)
            trading[_SALES] = self._by_firm(
                positions, positions.delivered_mwh * positions.paid_price
            )
            trading[_OTHER] -= trading[_SALES]  # which were among its receipts
            self._sales[-1] += trading[_SALES].sum(), trading[_MWH].sum()
            self._fill_in_risk(positions, risk)
            self._replay_sales(positions, today.month - 1)
        books.resize(customers, self._offers.hedged, self._offers.trading)
        years = 1 / days_in(today.year)
        rows = self._daily.post(last_period, years, trading, customers)
        rows.append(
            Row(self._offers_table, last_period, np.array(self._offers, np.float64).ravel())
        )
        rows.append(Row(self._risk_table, last_period, risk.ravel()))
        self._replay.retained[today.month - 1] += trading[_OTHER, :, None]
        self._replay_overheads(today.month - 1, years)
        self._update_need(self._clock.dates[day + 1])
        return rows

    def end_month(self, last_period: int, renewals: Renewals | None) -> list[Row]:
        """Revise each firm's terms, expecting the last twelve months' mean price."""
        if renewals is not None:
            self._desk.observe(self._offers, renewals)
        gbp, mwh = np.sum(self._sales, axis=0)
        self._sales.append(np.zeros(2))
        self._months += 1
        self._adopt(self._desk.revise(self._offers, gbp / mwh if mwh else np.nan))
        return []

    def end_year(self, last_period: int) -> list[Row]:
        """Close the books. After a whole year, firms may leave, change model or enter."""
        settings = self._settings
        offers = self._offers
        income = self._books.close_year()
        # Part of a year would judge a firm on one season.
        if self._months == 12:
            subscribed = settings.capital.equity_per_capex * self._books.capex_gbp
            self._years.append(YearEnd(offers, income, subscribed))
            offers = after_exits(settings, self._years, offers)
            if settings.business.yearly_choice:
                offers = choose_models(settings, self._replay, offers)
            self._adopt(after_entry(settings, self._years, offers))
        self._replay = Replay.empty(self._firms)
        self._months = 0
        self._update_need(self._clock.dates[self._clock.day.item(last_period) + 1])
        return []

    def _adopt(self, offers: Offers) -> None:
        self._offers = offers
        self.terms = offers.terms

    def _update_need(self, tomorrow: date) -> None:
        """Work out what each firm must still retain in this calendar year."""
        self._books.resize(self._customers, self._offers.hedged, self._offers.trading)
        days_left = (date(tomorrow.year + 1, 1, 1) - tomorrow).days
        self.outstanding_gbp = self._books.need_gbp(days_left / days_in(tomorrow.year))

    def _by_firm(self, positions: Positions, values: Floats) -> Floats:
        return sum_by(positions.firm, values, self._firms)

    def _fill_in_risk(self, positions: Positions, risk: Floats) -> None:
        """Write each firm's strike and `Risk` into `risk`, from its mean position by contract."""
        shape = self._firms, len(CONTRACTS)
        group = positions.firm * len(CONTRACTS) + positions.contract
        weighted = np.vstack([positions.inputs * positions.accepted_mwh, positions.accepted_mwh])
        totals = np.array([sum_by(group, each, shape[0] * shape[1]) for each in weighted])
        for firm, by_contract in enumerate(totals.reshape(-1, *shape).swapaxes(0, 1)):
            # The rows are each field of `Exposure` times the volume, and lastly the volume.
            traded = by_contract[:, by_contract[-1] > 0]
            if traded.size:
                mwh = traded[-1]
                mean = Exposure(*traded[:-1] / mwh)
                hedged = bool(self._offers.hedged[firm])
                risk[:, firm] = (mean.strike[0], *self._valuer.risk(mean, mwh, hedged))

    def _replay_sales(self, positions: Positions, month: int) -> None:
        """Add the day's volumes to the replay under each contract, on the terms now on offer."""
        if not self._settings.business.yearly_choice:
            return
        replay = self._replay
        zeros = np.zeros(len(positions.firm))
        plain = Exposure(*positions.inputs)._replace(kept=zeros + 1, bid=zeros, fixed=zeros)
        replay.sales[month] += self._by_firm(
            positions, positions.paid_price * positions.delivered_mwh
        )
        for contract, exposure in {
            SHARE: plain._replace(kept=self._offers.margin[positions.firm]),
            PAY_AS_BID: plain._replace(bid=positions.bid_price),
            FIXED_PRICE: plain._replace(fixed=self._offers.fixed_price[positions.firm]),
        }.items():
            retained, payout = positions.settled(exposure)
            put = self._valuer.put(exposure, _REPLAY_DRAWS) * positions.accepted_mwh
            replay.retained[month, :, contract] += self._by_firm(positions, retained)
            replay.put[month, :, contract] += self._by_firm(positions, put)
            replay.payout[month, :, contract] += self._by_firm(positions, payout)

    def _replay_overheads(self, month: int, years: float) -> None:
        """Add a day's OPEX and depreciation to the replay, without and with hedging."""
        costs = self._settings.costs

        def yearly_gbp(hedged: Floats) -> Floats:
            capex = capex_gbp(costs, self._books.max_customers, hedged)
            opex = opex_gbp_per_year(costs, self._customers, hedged)
            return opex + capex / costs.depreciation_years

        unhedged = yearly_gbp(np.zeros(1))
        hedged = yearly_gbp(np.ones(1))
        self._replay.overheads[month] += years * unhedged
        self._replay.hedging_overheads[month] += years * (hedged - unhedged)
