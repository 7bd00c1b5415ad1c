"""Least-cost dispatch of quadratic offers: on a copper plate, and as a DC optimal power flow."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints, sum_by
from ...errors import RunError
from ..wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from .network import TransmissionNetwork
from .programme import Programme, Solver

OVERLOAD_MW = 1e-4  # less is the solver's tolerance
_PRICE_TOLERANCE = 1e-6
_MAX_NEW_ROWS = 12
# A line stays in the model for this many solves after it last bound.
_PATIENCE = 8


class Curves(NamedTuple):
    """An hour of P MW costs `intercept` P + `slope` P², so the margin rises by twice the slope."""

    intercept: Floats
    slope: Floats

    def marginal(self, mw: Floats) -> Floats:
        return self.intercept + 2 * self.slope * mw

    def cost(self, mw: Floats) -> Floats:
        return (self.intercept + self.slope * mw) * mw


class Offers(NamedTuple):
    node: Ints
    curves: Curves
    low_mw: Floats
    high_mw: Floats

    def only(self, which: Bools | Ints) -> "Offers":
        curves = Curves(self.curves.intercept[which], self.curves.slope[which])
        return Offers(self.node[which], curves, self.low_mw[which], self.high_mw[which])

    def plus(self, more: "Offers") -> "Offers":
        curves = Curves(*map(np.concatenate, zip(self.curves, more.curves, strict=True)))
        low_mw, high_mw = np.r_[self.low_mw, more.low_mw], np.r_[self.high_mw, more.high_mw]
        return Offers(np.r_[self.node, more.node], curves, low_mw, high_mw)


class Dispatch(NamedTuple):
    mw: Floats  # by offer
    price: Floats  # by node: the cost of one more MW of demand there
    flow_mw: Floats  # by line
    shed_mw: Floats  # by node, as is the next
    spilt_mw: Floats  # of generation that had no wish to stop


def copper_plate(offers: Offers, wanted_mw: float) -> tuple[Floats, float] | None:
    """Each offer's volume and the price, with no network. None if they cannot make up the total.

    The price is that of the dearest MW taken, and flat offers at that price share pro rata.
    """
    _, curves, low_mw, high_mw = offers
    room_mw, wanted_mw = high_mw - low_mw, wanted_mw - float(low_mw.sum())
    if not len(room_mw) or not -NEGLIGIBLE_MW <= wanted_mw <= room_mw.sum() + NEGLIGIBLE_MW:
        return None
    first, last = curves.marginal(low_mw), curves.marginal(high_mw)
    flat = last - first < 1e-9
    mw_per_price = np.where(flat, 0, room_mw / np.maximum(last - first, 1e-9))
    prices, place = np.unique(np.concatenate([first, last]), return_inverse=True)
    starts, ends, count = place[: len(first)], place[len(first) :], len(prices)
    jump_mw = sum_by(starts, room_mw * flat, count)
    rate = (sum_by(starts, mw_per_price, count) - sum_by(ends, mw_per_price, count)).cumsum()
    supply_mw = jump_mw.cumsum()
    supply_mw[1:] += (rate[:-1] * np.diff(prices)).cumsum()
    level = min(int(supply_mw.searchsorted(wanted_mw - NEGLIGIBLE_MW)), count - 1)
    price, spare_mw = prices.item(level), max(supply_mw.item(level) - wanted_mw, 0.0)
    at_level_mw = jump_mw.item(level)
    if spare_mw > at_level_mw + NEGLIGIBLE_MW:
        price -= (spare_mw - at_level_mw) / rate.item(level - 1)
    share = max(1 - spare_mw / at_level_mw, 0.0) if at_level_mw else 0.0
    stepped_mw = room_mw * np.where(starts == level, share, starts < level)
    sloped_mw = np.minimum(np.maximum((price - first) * mw_per_price, 0), room_mw)
    return low_mw + np.where(flat, stepped_mw, sloped_mw), price


class Dispatcher:
    """Solves with one balance row, and a row of transfer factors for each line that needs one.

    Few lines ever bind, and they change slowly, so the rows of one solve start the next.
    """

    def __init__(self, network: TransmissionNetwork, cap: float) -> None:
        self._factors, self._limit_mw, self._cap = network.factors, network.limit_mw, cap
        self._nodes = len(network.nodes)
        self._patience = np.zeros(len(network.lines), dtype=np.int64)
        self._last: tuple[Ints, Dispatch] | None = None
        self._solver = Solver()

    def overloads(self, flow_mw: Floats) -> bool:
        return bool((abs(flow_mw) > self._limit_mw + OVERLOAD_MW).any())

    def solve(
        self,
        offers: Offers,
        fixed_mw: Floats,
        sheddable_mw: Floats,
        spillable_mw: Floats,
        *,
        limits: bool = True,
    ) -> Dispatch:
        """Balance the offers against what is `fixed_mw` at each node, with demand negative.

        As a last resort, a node's demand is shed at the cap and its generation spilt at the floor.
        """
        arrays = offers.node, *offers.curves, *offers[2:], fixed_mw, sheddable_mw, spillable_mw
        # With hourly demand, every other period repeats the one before.
        key = np.concatenate([*arrays, [limits]]).view(np.int64)  # to compare bit for bit
        if self._last is None or not np.array_equal(self._last[0], key):
            self._last = key, self._dispatch(offers, fixed_mw, sheddable_mw, spillable_mw, limits)
        return self._last[1]

    def _dispatch(
        self,
        offers: Offers,
        fixed_mw: Floats,
        sheddable_mw: Floats,
        spillable_mw: Floats,
        limits: bool,
    ) -> Dispatch:
        count, none = len(offers.node), np.zeros(self._nodes)
        if found := self._solve(offers, fixed_mw, limits):
            mw, price, flow_mw = found
            dear, cheap = price > self._cap, price < PRICE_FLOOR
            if not (sheddable_mw[dear].any() or spillable_mw[cheap].any()):
                return Dispatch(mw, np.clip(price, PRICE_FLOOR, self._cap), flow_mw, none, none)
        nodes = np.arange(self._nodes)
        price = np.repeat([self._cap, PRICE_FLOOR], self._nodes)
        curves, low_mw = Curves(price, 0 * price), np.r_[none, -spillable_mw]
        resorts = Offers(np.r_[nodes, nodes], curves, low_mw, np.r_[sheddable_mw, none])
        if not (found := self._solve(offers.plus(resorts), fixed_mw, limits)):
            raise RunError("No dispatch keeps the transmission network within its limits.")
        mw, price, flow_mw = found
        shed_mw, spilt_mw = abs(mw[count:]).reshape(2, -1)
        return Dispatch(
            mw[:count],
            np.clip(price, PRICE_FLOOR, self._cap),
            flow_mw,
            shed_mw * (shed_mw > OVERLOAD_MW),
            spilt_mw * (spilt_mw > OVERLOAD_MW),
        )

    def _solve(
        self, offers: Offers, fixed_mw: Floats, limits: bool
    ) -> tuple[Floats, Floats, Floats] | None:
        """Volumes, prices and flows, or None if there is no solution."""
        mw, movable = offers.low_mw.copy(), offers.high_mw - offers.low_mw > NEGLIGIBLE_MW
        fixed_mw = fixed_mw + sum_by(offers.node, mw * ~movable, self._nodes)
        offers, wanted_mw = offers.only(movable), -float(fixed_mw.sum())
        if not movable.any() and abs(wanted_mw) <= NEGLIGIBLE_MW:
            found: tuple[Floats, float] | None = np.zeros(0), np.nan  # nothing sets a price
        else:
            found = copper_plate(offers, wanted_mw)
        if found is None:
            return None
        moved_mw, price = found[0], np.full(self._nodes, found[1])
        rows, watched = np.zeros(0, dtype=np.int64), self._patience > 0
        while True:
            flow_mw = self._factors @ (fixed_mw + sum_by(offers.node, moved_mw, self._nodes))
            over = np.flatnonzero(abs(flow_mw) > self._limit_mw + OVERLOAD_MW) if limits else ()
            if not len(over):
                break
            if not movable.any():
                return None
            if not len(new := np.setdiff1d(over, rows)):
                raise RunError("HiGHS returned a dispatch that breaks a transmission limit.")
            worst_first = new[np.argsort(self._limit_mw[new] / abs(flow_mw[new]), kind="stable")]
            watched[worst_first[:_MAX_NEW_ROWS]] = True
            rows = np.flatnonzero(watched)
            if (answer := self._programme(offers, fixed_mw, rows)) is None:
                return None
            moved_mw, duals = answer
            price = duals[0] + duals[1:] @ self._factors[rows]
        if len(rows):
            self._patience -= 1
            self._patience[rows[abs(duals[1:]) > _PRICE_TOLERANCE]] = _PATIENCE
        mw[movable] = moved_mw
        return mw, price, flow_mw

    def _programme(
        self, offers: Offers, fixed_mw: Floats, lines: Ints
    ) -> tuple[Floats, Floats] | None:
        """Volumes, and the duals of the balance and then of each line."""
        factors, limit_mw, count = self._factors[lines], self._limit_mw[lines], len(offers.node)
        matrix = np.vstack([np.ones(count), factors[:, offers.node]])
        matrix[abs(matrix) < 1e-9] = 0
        centre_mw, slack_mw = -np.r_[fixed_mw.sum(), factors @ fixed_mw], np.r_[0, limit_mw]
        bounds = offers.low_mw, offers.high_mw
        rows = matrix, centre_mw - slack_mw, centre_mw + slack_mw
        return self._solver.solve(Programme(*offers.curves, *bounds, *rows))
