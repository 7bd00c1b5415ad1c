"""The aggregators' trading: each firm's devices on all feeders make one position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, slices_of
from ..core.clock import Clock
from ..core.ledger import HOUSEHOLDS, Ledger
from ..core.messages import (
    Application,
    AuctionResult,
    BalancingOffers,
    Envelope,
    Flexibility,
    LocalOffers,
    MarketNews,
    Order,
    Request,
    Row,
    Trading,
    to_market,
)
from ..devices.commitments import LEAD, Allowance, Position
from ..devices.plan import DevicePlan
from ..devices.registry import kind_names
from ..devices.vehicles.chargers import LONGEST_STAY
from .settings import AggregatorSettings

# Planned on only until an auction has found a price.
_OPENING_GUESS_GBP_PER_MWH = 70.0
_SMALLEST_ORDER_MW = 1e-6


@dataclass(frozen=True)
class Portfolio:
    """One feeder's devices, with a plan for each kind that it has."""

    represents: float
    plans: Mapping[str, DevicePlan]
    applies_for_envelopes: bool = False
    offers_locally: bool = False


class Aggregators:
    """Plans follow day-ahead prices. Days not yet auctioned are expected to repeat the latest."""

    def __init__(
        self,
        settings: AggregatorSettings,
        wear_gbp_per_mwh: float,
        portfolios: Sequence[Portfolio],
        clock: Clock,
        parties: Sequence[str],
    ) -> None:
        self._settings, self._wear_gbp_per_mwh = settings, wear_gbp_per_mwh
        self._portfolios, self._clock = portfolios, clock
        self._firms = len(settings.active)
        self._ledger = Ledger(parties)
        self._prices = np.full(clock.size, _OPENING_GUESS_GBP_PER_MWH)
        self._priced = np.zeros(clock.size, bool)
        self._contracted_mw: dict[int, Floats] = {}

    def step(
        self,
        news: MarketNews,
        states: Sequence[Flexibility],
        envelopes: Sequence[Envelope | None] = (),
        rebound_mw: Floats | None = None,
    ) -> tuple[Trading, list[Request], list[Row]]:
        """`states`, `envelopes` and the requests returned follow the order of the portfolios.

        `rebound_mw` is flexible capacity's, by firm, to be notified and traded with the rest.
        """
        if news.auction:
            self._learn(news.auction, news.period, states)
        for fill in news.fills:
            self._contracted_mw[fill.period][fill.firm] += fill.mw
        del self._contracted_mw[news.period]

        period, requests = news.period + LEAD, []
        totals = np.zeros((len(kind_names()), len(Position._fields), self._firms))
        envelopes = envelopes or [None] * len(states)
        for portfolio, state, envelope in zip(self._portfolios, states, envelopes, strict=True):
            allowances, set_points_kw = _allowances(envelope, period, portfolio), []
            for (kind, plan), allowance in zip(portfolio.plans.items(), allowances, strict=True):
                number = kind_names().index(kind)
                share = news.accepted_share[:, number]
                kw, position = plan.step(state.devices[kind], share, allowance)
                set_points_kw.append(kw)
                totals[number] += to_market(np.array(position), portfolio.represents)
            requests.append(self._request(portfolio, state, set_points_kw))
        if rebound_mw is not None:
            totals[0, 0] += rebound_mw
        offers = self._balancing(period, totals)
        day_ahead_mw = self._day_ahead(news.auction_call, states) if news.auction_call else None
        trading = Trading(day_ahead_mw, self._intraday(period, offers.notified_mw), offers)
        return trading, requests, [self._pay_for_wear(news.period - 1, states)]

    def day_ahead_prices(self, period: int) -> tuple[float, float] | None:
        """The period's price and the mean of its day, if an auction priced it."""
        if not self._priced[period]:
            return None
        day = self._clock.periods_of(self._clock.day.item(period))
        return self._prices.item(period), float(self._prices[day].mean())

    def _request(
        self, portfolio: Portfolio, state: Flexibility, set_points_kw: list[Floats]
    ) -> Request:
        application = offers = None
        kinds = [(plan, state.devices[kind]) for kind, plan in portfolio.plans.items()]
        if portfolio.applies_for_envelopes:
            parts = [plan.application(own) for plan, own in kinds]
            application = Application(*np.concatenate([np.zeros((4, 0)), *parts], axis=1))
        if portfolio.offers_locally:
            price = self._prices.item(state.period)
            told = zip(kinds, set_points_kw, strict=True)
            costs = [plan.local_offers(own, kw, price) for (plan, own), kw in told]
            less, more, balancing_kw = np.concatenate([np.zeros((3, 0)), *costs], axis=1)
            margin = self._settings.balancing_margin_gbp_per_mwh
            offers = LocalOffers(
                np.maximum(less, 0) + margin, np.maximum(more, 0) + margin, balancing_kw
            )
        return Request(state.period, np.concatenate([(), *set_points_kw]), application, offers)

    def _learn(self, auction: AuctionResult, now: int, states: Sequence[Flexibility]) -> None:
        clock, periods = self._clock, auction.periods
        self._contracted_mw.update(zip(periods, auction.sold_mw.copy(), strict=True))
        prices = np.where(np.isnan(auction.prices), self._prices[periods], auction.prices)
        self._prices[periods], self._priced[periods] = prices, ~np.isnan(auction.prices)
        day = clock.day.item(periods.start)
        # Far enough for the next auction, and for the vehicles that stay beyond its day.
        ahead = slice(periods.stop, clock.periods_of(day + 3).stop)
        self._prices[ahead] = self._prices[clock.period_at(day, clock.slot[ahead])]
        first = max(now - LONGEST_STAY, 0)
        for portfolio, state in zip(self._portfolios, states, strict=True):
            for kind, plan in portfolio.plans.items():
                plan.reprice(self._prices[first : ahead.stop].copy(), first, state.devices[kind])

    def _day_ahead(self, periods: range, states: Sequence[Flexibility]) -> Floats:
        mw = np.zeros((len(periods), self._firms))
        for portfolio, state in zip(self._portfolios, states, strict=True):
            for kind, plan in portfolio.plans.items():
                kw = plan.day_ahead_kw(state.devices[kind], periods)
                mw += to_market(kw, portfolio.represents)
        return mw

    def _intraday(self, period: int, notified_mw: Floats) -> tuple[Order, ...]:
        """Trade the gap between the final plan and what is already sold."""
        price, margin = self._prices.item(period), self._settings.intraday_margin_gbp_per_mwh
        return tuple(
            Order(firm, period, mw, price - margin if mw > 0 else price + margin)
            for firm, mw in enumerate((notified_mw - self._contracted_mw[period]).tolist())
            if abs(mw) > _SMALLEST_ORDER_MW
        )

    def _balancing(self, period: int, totals: Floats) -> BalancingOffers:
        dispatch_mw, offer_mw, offer_cost, bid_mw, bid_saving = totals.transpose(1, 2, 0)
        margin = self._settings.balancing_margin_gbp_per_mwh
        offer_mw, bid_mw = (mw * (mw > _SMALLEST_ORDER_MW) for mw in (offer_mw, bid_mw))
        return BalancingOffers(
            period,
            dispatch_mw.sum(axis=1),
            offer_mw,
            offer_cost / np.maximum(offer_mw, _SMALLEST_ORDER_MW) + margin,
            bid_mw,
            bid_saving / np.maximum(bid_mw, _SMALLEST_ORDER_MW) - margin,
        )

    def _pay_for_wear(self, period: int, states: Sequence[Flexibility]) -> Row:
        mwh = np.zeros(self._firms)
        for portfolio, state in zip(self._portfolios, states, strict=True):
            mwh += to_market(state.last_wear_kwh, portfolio.represents)
        households = self._ledger.parties.index(HOUSEHOLDS)
        self._ledger.pay_each(period, households, -self._wear_gbp_per_mwh * mwh)
        return self._ledger.close(period)


def _allowances(
    envelope: Envelope | None, period: int, portfolio: Portfolio
) -> list[Allowance | None]:
    """An envelope's limits on the devices of each plan."""
    if envelope is None:
        return [None] * len(portfolio.plans)
    assert envelope.period == period
    kinds = slices_of([plan.size for plan in portfolio.plans.values()])
    return [Allowance(envelope.lowest_kw[kind], envelope.highest_kw[kind]) for kind in kinds]
