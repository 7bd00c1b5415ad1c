"""The payments that a network adds at settlement, and the rules that stop traders gaming it.

After the day-ahead auction, everyone trades at one hub price. A trader's *basis* is its node's
day-ahead price less the hub's. Arrays are by trader, with the aggregators (firms) first.
Volumes are positive for selling, and money is positive when the trader receives it.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Bools, Floats, sum_by
from ...core.clock import PERIOD_HOURS
from ..delivery import Acceptance, Delivery
from ..wholesale.auction import NEGLIGIBLE_MW
from .period import NetworkPeriod


def redispatch_by_trader(delivery: Delivery) -> tuple[Floats, Floats]:
    """Each trader's re-dispatched MW, and the GBP that it is paid for that at the hub."""
    first_action = len(delivery.acceptances) - delivery.system_action_count
    system_actions = delivery.acceptances[first_action:]
    trader, _, mw, price = np.array(system_actions).reshape(-1, len(Acceptance._fields)).T
    trader = trader.astype(np.int64)
    trader_count = len(delivery.accepted_mw)
    paid_gbp = mw * price * PERIOD_HOURS
    return sum_by(trader, mw, trader_count), sum_by(trader, paid_gbp, trader_count)


def charge_loads_for_redispatch(delivery: Delivery, cost_gbp: float, is_load: Bools) -> None:
    """Share the cost of re-dispatch among the loads, by their metered demand."""
    demand_mw = delivery.metered_mw * is_load
    if cost_gbp and demand_mw.any():
        delivery.balancing_gbp -= cost_gbp * demand_mw / demand_mw.sum()


def take_back_reversed_gains(delivery: Delivery, cleared: NetworkPeriod) -> float:
    """Charge each trader what it gained from a move since the auction that re-dispatch reversed.

    For example, a unit sells 10 MW intraday at 30 GBP/MWh and overloads a line. The operator
    turns it down again, and it pays back only 20. It loses the 10 GBP/MWh that it made.

    The basis stops most such moves, but not those of a marginal unit or onto a line that the
    auction left slack. Returns the total that is taken back.
    """
    redispatch_mw, redispatch_gbp = redispatch_by_trader(delivery)
    # The move is the one that the operator saw, which for an aggregator is its notification.
    without_acceptances_mw = delivery.metered_mw - delivery.accepted_mw
    seen_mw = without_acceptances_mw.copy()
    if delivery.offers:
        seen_mw[: len(delivery.offers.notified_mw)] = delivery.offers.notified_mw
    move_mw = seen_mw - delivery.day_ahead_mw

    # The move earned what was traded since the auction, and the imbalance price on the rest.
    untraded_mw = seen_mw - delivery.contracted_mw
    imbalance_price = np.where(untraded_mw > 0, delivery.ssp, delivery.sbp)
    move_gbp = delivery.trading_gbp - cleared.day_ahead_gbp
    move_gbp += untraded_mw * imbalance_price * PERIOD_HOURS

    # Re-dispatch that was not delivered has lost its gain already, in the non-delivery charge.
    undelivered_mw = np.maximum(np.sign(redispatch_mw) * (seen_mw - without_acceptances_mw), 0)
    delivered_mw = np.maximum(abs(redispatch_mw) - undelivered_mw, 0)
    reversed_mw = np.minimum(abs(move_mw), delivered_mw)

    traders = np.flatnonzero((move_mw * redispatch_mw < 0) & (abs(move_mw) > NEGLIGIBLE_MW))
    move_gbp_per_mw = move_gbp[traders] / abs(move_mw[traders])
    redispatch_gbp_per_mw = redispatch_gbp[traders] / abs(redispatch_mw[traders])
    gain_gbp = reversed_mw[traders] * np.maximum(move_gbp_per_mw + redispatch_gbp_per_mw, 0)
    delivery.balancing_gbp[traders] -= gain_gbp
    return float(gain_gbp.sum())


def self_made_basis_gbp(
    delivery: Delivery, basis: Floats, firm_slice: slice, basis_without_firms: Callable[[], Floats]
) -> Floats:
    """What each aggregator would gain from a basis that aggregators' own auction orders made.

    An aggregator could buy day-ahead until a line is full and its node's price rises, and then
    *turn*: become a net seller at that price. It may sell back all that it bought, but its net
    sales do not earn the rise, since the line is no longer full. The same holds for one that sold
    until its price fell. `basis_without_firms` solves the auction again, so it is called only when
    a firm has turned.
    """
    is_firm = np.zeros(len(basis), dtype=bool)
    is_firm[firm_slice] = True
    # Bought where the basis is positive, or sold where it is negative, and then did the opposite.
    pushed_basis = delivery.day_ahead_mw * basis < 0
    earns_basis = delivery.metered_mw * basis > NEGLIGIBLE_MW
    has_turned = is_firm & pushed_basis & earns_basis
    if not has_turned.any():
        return np.zeros(len(basis))
    self_made_basis = np.clip(np.sign(basis) * (basis - basis_without_firms()), 0, abs(basis))
    gain_gbp: Floats = has_turned * self_made_basis * abs(delivery.metered_mw) * PERIOD_HOURS
    return gain_gbp


def pay_basis(delivery: Delivery, basis: Floats, withheld_gbp: Floats) -> float:
    """Pay each trader its basis on its intraday trades, its acceptances and its imbalance.

    `withheld_gbp` comes off the payment on the imbalance. Returns the total paid on acceptances
    and imbalances, which goes through the system operator.
    """
    gbp_per_mw = basis * PERIOD_HOURS
    delivery.trading_gbp += gbp_per_mw * (delivery.contracted_mw - delivery.day_ahead_mw)
    delivery.balancing_gbp += gbp_per_mw * delivery.accepted_mw
    imbalance_gbp = gbp_per_mw * delivery.imbalance_mw - withheld_gbp
    delivery.imbalance_gbp += imbalance_gbp
    return float(gbp_per_mw @ delivery.accepted_mw + imbalance_gbp.sum())
