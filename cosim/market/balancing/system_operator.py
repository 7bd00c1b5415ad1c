"""The system operator's acceptances, and the imbalance price that they set."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS
from ...devices.registry import kind_names
from ...inputs.markets.stack import Action
from ..delivery import Acceptance, Delivery
from ..fleet.traders import Traders
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from .imbalance_price import ERAS, Rules, price_period

# A trader that never delivers ranks as if it were this much dearer.
_UNRELIABILITY_GBP_PER_MWH = 50.0
_MEMORY = 0.9
# The standard deviation of the change in margin between gate closure and delivery.
_MARGIN_ERROR_MW = 700.0


def scarcity_price(margin_mw: float, rules: Rules = ERAS[-1]) -> float:
    """The loss of load probability times the value of lost load."""
    chance = math.erfc(margin_mw / _MARGIN_ERROR_MW / math.sqrt(2)) / 2
    return chance * rules.value_of_lost_load_gbp_per_mwh


class SystemOperator:
    def __init__(
        self, traders: Traders, pairs: int, minimum_mw: float, rng: np.random.Generator
    ) -> None:
        self.remembered = np.ones(traders.size)  # the share of its acceptances that each delivered
        self._firms, self._pairs, self._rng = traders.firms, pairs, rng
        self._minimum_mw = max(minimum_mw, NEGLIGIBLE_MW)
        self._reliability = traders.column("reliability", 1.0)
        self.units_can_fail = bool((self._reliability < 1).any())
        self._backstop_mw = traders.column("capacity_mw") * traders.of("backstop")
        self._backstop_total_mw = float(self._backstop_mw.sum())
        self._unit_pairs = pairs * (traders.size - traders.firms)
        self._turns = np.zeros(self._unit_pairs)
        self._lay_out(len(kind_names()))

    def remember(self, trader: int, delivered_share: float) -> None:
        self.remembered[trader] += (1 - _MEMORY) * (delivered_share - self.remembered[trader])
        self._rank()

    def reshuffle(self) -> None:
        """Change the order in which equal prices are accepted."""
        # Aggregators borrow the units' draws, so that their number changes nobody else's.
        draws = self._rng.random(len(self.remembered) - self._firms)
        draws = np.r_[np.resize(draws, self._firms), draws]
        self._turns = 1e-9 * draws[self._trader]
        self._rank()

    def balance(
        self,
        delivery: Delivery,
        short_mw: float,
        room_mw: Floats,
        unit_price: Floats,
        rules: Rules = ERAS[-1],
    ) -> set[int]:
        """Accept offers if the system is short, and otherwise bids, until it balances.

        `room_mw` and `unit_price` are that side's. Returns the units that fail to respond, for
        which the operator calls on others. It pays no more than the value of lost load.
        """
        side, left_mw = 1 if short_mw > 0 else -1, abs(short_mw)
        firms, least_mw, first_of_firms = self._firms, self._minimum_mw, self._unit_pairs
        if delivery.offers and delivery.offers.offer_mw.shape[1] != self._kinds:
            self._lay_out(delivery.offers.offer_mw.shape[1])  # Other simulators' devices add pairs.
        price, firms_mw = self._price, []
        price[:first_of_firms] = unit_price[firms:].ravel()
        if side > 0 and self._backstop_total_mw:
            room_mw = room_mw + self._backstop_mw
        room_mw[:firms] = np.inf if delivery.offers else 0
        if offers := delivery.offers:
            price[first_of_firms:] = (offers.offer_price if side > 0 else offers.bid_price).ravel()
            firms_mw = (offers.offer_mw if side > 0 else offers.bid_mw).ravel().tolist()
        # The last order is nearly right, which makes a stable sort quick.
        order = self._orders[side]
        rank = self._penalty + price if side > 0 else self._penalty - price
        self._orders[side] = order = order[rank[order].argsort(kind="stable")]
        order = order[(room_mw >= least_mw)[self._trader[order]]]
        fails = None
        if self.units_can_fail:
            fails = self._rng.random(len(room_mw) - firms) >= self._reliability[firms:]

        accepted, failed = [], set()
        taken_mw: dict[int, float] = {}
        for pair in memoryview(order):  # plain integers, and only as many as are needed
            trader, pair_price = self._trader.item(pair), price.item(pair)
            if left_mw < least_mw or side * pair_price > rules.value_of_lost_load_gbp_per_mwh:
                break
            if trader < firms:
                mw, number = firms_mw[pair - first_of_firms], (pair - first_of_firms) % self._kinds
                delivery.below_minimum_mw += mw if mw < least_mw else 0.0
            else:
                all_mw, number = room_mw.item(trader), pair % self._pairs
                mw = min(max(all_mw / self._pairs, least_mw), all_mw - taken_mw.get(trader, 0.0))
            if (mw := min(mw, left_mw)) < least_mw or trader in failed:
                continue
            accepted.append(Acceptance(trader, number, side * mw, pair_price))
            taken_mw[trader] = taken_mw.get(trader, 0.0) + mw
            if fails is not None and trader >= firms and fails[trader - firms]:
                failed.add(trader)
            else:
                left_mw -= mw
        delivery.accept(accepted)
        # Less than the minimum is left to frequency response. More means disconnection.
        if left_mw >= least_mw and side > 0:
            delivery.unserved_mw = left_mw
        elif left_mw >= least_mw:
            delivery.disconnected_mw = left_mw
        return failed

    def set_prices(self, delivery: Delivery, rules: Rules, margin_mw: float) -> None:
        scarcity: dict[int, float] = {}
        # Scarcity pricing came in with the single price.
        if not rules.dual and (self._backstop_total_mw or delivery.reserve_mw is not None):
            reserve_mw = self._backstop_mw + (
                0 if delivery.reserve_mw is None else delivery.reserve_mw
            )
            price = scarcity_price(margin_mw + self._backstop_total_mw, rules)
            scarcity = dict.fromkeys(np.flatnonzero(reserve_mw).tolist(), price)
        actions = [
            Action(mw * PERIOD_HOURS, price, trader, pair, False, scarcity.get(trader, math.nan))
            for trader, pair, mw, price in delivery.acceptances
        ]
        for number in range(len(actions) - delivery.system_actions, len(actions)):
            actions[number] = actions[number]._replace(flagged=True)
        if delivery.unserved_mw:
            mwh = delivery.unserved_mw * PERIOD_HOURS
            actions.append(Action(mwh, rules.value_of_lost_load_gbp_per_mwh))
        if delivery.disconnected_mw:
            actions.append(Action(-delivery.disconnected_mw * PERIOD_HOURS, PRICE_FLOOR))
        index_price = delivery.index_price
        pricing = price_period(actions, rules, None if math.isnan(index_price) else index_price)
        delivery.niv_mwh, delivery.sbp, delivery.ssp = pricing.niv_mwh, pricing.sbp, pricing.ssp

    def _lay_out(self, kinds: int) -> None:
        """The pairs in a row: the units', then one for each kind of each aggregator's devices."""
        self._kinds, firms = kinds, np.arange(self._firms).repeat(kinds)
        units = np.arange(self._firms, len(self.remembered)).repeat(self._pairs)
        self._trader = np.concatenate([units, firms])
        self._price = np.zeros(len(self._trader))
        self._orders = {side: np.arange(len(self._trader)) for side in (1, -1)}
        self._turns = np.concatenate([self._turns[: len(units)], np.zeros(len(firms))])
        self._rank()

    def _rank(self) -> None:
        penalty = (1 - self.remembered) * _UNRELIABILITY_GBP_PER_MWH
        self._penalty = penalty[self._trader] + self._turns
