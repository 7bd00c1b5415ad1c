"""The DC optimal power flow: least-cost dispatch that keeps every line within its limit."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints, slices_of, sum_by
from ....errors import RunError
from ...wholesale.auction import NEGLIGIBLE_MW, PRICE_FLOOR
from ..network import TransmissionNetwork
from .offers import CostCurves, NodalOffers, copper_plate
from .programme import ProgrammeSolution, ProgrammeSolver, QuadraticProgramme

# A smaller excess over a limit is only the solver's tolerance.
OVERLOAD_MW = 1e-4
_BINDING_PRICE = 1e-6  # GBP/MWh; a line whose shadow price is larger is at its limit
_NEGLIGIBLE_FACTOR = 1e-9  # a smaller transfer factor is left out of the programme
_MAX_NEW_LINES = 12  # added in one round, since relieving the worst often relieves the rest
# A line stays in the programme for this many solves after its limit last bound.
_SOLVES_WATCHED = 8
# The programme's first row balances energy, and each of the others limits a line.
_BALANCE_ROW = 0
_LINE_ROWS = slice(1, None)


class Dispatch(NamedTuple):
    """The result of an optimal power flow."""

    mw: Floats  # by offer
    price: Floats  # by node: the cost of one more MW of demand there
    flow_mw: Floats  # by line
    shed_mw: Floats  # by node: demand that was cut off
    spilt_mw: Floats  # by node: inflexible generation that was cut off


class _PowerFlow(NamedTuple):
    """A dispatch of given offers alone, with no cap or floor on its prices."""

    mw: Floats
    price: Floats
    flow_mw: Floats


class Dispatcher:
    """Solves one optimal power flow after another on a network.

    It starts from the *copper-plate* dispatch, which ignores the network, and adds constraints
    only for lines that turn out to be overloaded.

    Few lines ever bind, and they change slowly. So it goes on *watching* those that have lately
    bound, and adds them as soon as any line is overloaded.
    """

    def __init__(self, network: TransmissionNetwork, cap: float) -> None:
        """`cap` is the price at which demand is shed."""
        self._factors = network.factors
        self._limit_mw = network.limit_mw
        self._cap = cap
        self._node_count = len(network.nodes)
        self._solves_left_watched = np.zeros(len(network.lines), dtype=np.int64)
        self._last_inputs = np.zeros(0, dtype=np.int64)
        self._last_dispatch: Dispatch | None = None
        self._solver = ProgrammeSolver()

    def overloads(self, flow_mw: Floats) -> bool:
        """Whether any of these flows is over its line's limit."""
        return bool((abs(flow_mw) > self._limit_mw + OVERLOAD_MW).any())

    def solve(
        self,
        offers: NodalOffers,
        fixed_mw: Floats,
        sheddable_mw: Floats,
        spillable_mw: Floats,
        *,
        limits: bool = True,
    ) -> Dispatch:
        """Dispatch the offers at least cost.

        Args:
            offers: What can be moved, and at what cost.
            fixed_mw: By node, what is put in regardless, with demand negative.
            sheddable_mw: By node, the demand that can be shed at the cap, as a last resort.
            spillable_mw: By node, the generation that can be spilt at the price floor.
            limits: Whether flows must keep within the lines' limits.

        Raises:
            RunError: If not even shedding and spilling give a dispatch.
        """
        # With hourly demand, every other period repeats the one before, so the last answer is
        # kept. The inputs are compared by their bits, which is why they are viewed as integers.
        inputs = np.concatenate(
            [
                offers.node,
                offers.curves.intercept,
                offers.curves.slope,
                offers.low_mw,
                offers.high_mw,
                fixed_mw,
                sheddable_mw,
                spillable_mw,
                [limits],
            ]
        ).view(np.int64)
        if self._last_dispatch is None or not np.array_equal(inputs, self._last_inputs):
            self._last_dispatch = self._dispatch(
                offers, fixed_mw, sheddable_mw, spillable_mw, limits=limits
            )
            self._last_inputs = inputs
        return self._last_dispatch

    def _dispatch(
        self,
        offers: NodalOffers,
        fixed_mw: Floats,
        sheddable_mw: Floats,
        spillable_mw: Floats,
        *,
        limits: bool,
    ) -> Dispatch:
        """Try the offers alone, and add shedding and spilling only if needed or cheaper."""
        zeros = np.zeros(self._node_count)
        flow = self._power_flow(offers, fixed_mw, limits)
        if flow is not None:
            would_shed = sheddable_mw[flow.price > self._cap].any()
            would_spill = spillable_mw[flow.price < PRICE_FLOOR].any()
            if not (would_shed or would_spill):
                price = np.clip(flow.price, PRICE_FLOOR, self._cap)
                return Dispatch(flow.mw, price, flow.flow_mw, shed_mw=zeros, spilt_mw=zeros)

        nodes = np.arange(self._node_count)
        at_cap = CostCurves(np.full(self._node_count, self._cap), zeros)
        at_floor = CostCurves(np.full(self._node_count, PRICE_FLOOR), zeros)
        shedding = NodalOffers(nodes, at_cap, low_mw=zeros, high_mw=sheddable_mw)
        spilling = NodalOffers(nodes, at_floor, low_mw=-spillable_mw, high_mw=zeros)
        flow = self._power_flow(offers.plus(shedding).plus(spilling), fixed_mw, limits)
        if flow is None:
            raise RunError("No dispatch keeps the transmission network within its limits.")
        offered, shed, spilt = slices_of([len(offers.node), len(nodes), len(nodes)])
        shed_mw = abs(flow.mw[shed])
        spilt_mw = abs(flow.mw[spilt])
        return Dispatch(
            mw=flow.mw[offered],
            price=np.clip(flow.price, PRICE_FLOOR, self._cap),
            flow_mw=flow.flow_mw,
            shed_mw=shed_mw * (shed_mw > OVERLOAD_MW),
            spilt_mw=spilt_mw * (spilt_mw > OVERLOAD_MW),
        )

    def _power_flow(self, offers: NodalOffers, fixed_mw: Floats, limits: bool) -> _PowerFlow | None:
        """Dispatch, add the worst overloaded lines and repeat. None if there is no solution."""
        # An offer with no range is just a fixed injection.
        mw = offers.low_mw.copy()
        is_movable = offers.high_mw - offers.low_mw > NEGLIGIBLE_MW
        fixed_mw = fixed_mw + sum_by(offers.node, mw * ~is_movable, self._node_count)
        movable = offers.only(is_movable)
        wanted_mw = -float(fixed_mw.sum())

        if not is_movable.any() and abs(wanted_mw) <= NEGLIGIBLE_MW:
            moved_mw = np.zeros(0)
            one_price = np.nan  # nothing sets a price
        elif unconstrained := copper_plate(movable, wanted_mw):
            moved_mw, one_price = unconstrained
        else:
            return None
        price = np.full(self._node_count, one_price)

        is_watched = self._solves_left_watched > 0
        lines = np.zeros(0, dtype=np.int64)  # those in the programme
        while True:
            flow_mw = self._factors @ (fixed_mw + sum_by(movable.node, moved_mw, self._node_count))
            if not limits or not self.overloads(flow_mw):
                break
            if not is_movable.any():
                return None
            is_watched[self._worst_overloads(flow_mw, besides=lines)] = True
            lines = np.flatnonzero(is_watched)
            solution = self._solve_programme(movable, fixed_mw, lines)
            if solution is None:
                return None
            moved_mw = solution.x
            line_price = solution.duals[_LINE_ROWS]
            price = solution.duals[_BALANCE_ROW] + line_price @ self._factors[lines]

        if len(lines):
            self._solves_left_watched -= 1
            self._solves_left_watched[lines[abs(line_price) > _BINDING_PRICE]] = _SOLVES_WATCHED
        mw[is_movable] = moved_mw
        return _PowerFlow(mw, price, flow_mw)

    def _worst_overloads(self, flow_mw: Floats, besides: Ints) -> Ints:
        """The few most overloaded lines, relative to their limits, that are not yet constrained."""
        overloaded = np.flatnonzero(abs(flow_mw) > self._limit_mw + OVERLOAD_MW)
        new = np.setdiff1d(overloaded, besides)
        if not len(new):
            raise RunError("HiGHS returned a dispatch that breaks a transmission limit.")
        worst_first: Ints = new[np.argsort(self._limit_mw[new] / abs(flow_mw[new]), kind="stable")]
        return worst_first[:_MAX_NEW_LINES]

    def _solve_programme(
        self, offers: NodalOffers, fixed_mw: Floats, lines: Ints
    ) -> ProgrammeSolution | None:
        """Minimise the offers' cost, subject to the energy balance and these lines' limits."""
        factors = self._factors[lines]
        matrix = np.vstack([np.ones(len(offers.node)), factors[:, offers.node]])
        matrix[abs(matrix) < _NEGLIGIBLE_FACTOR] = 0
        # Each row must cancel what the fixed injections put there, give or take its limit.
        centre_mw = -np.r_[fixed_mw.sum(), factors @ fixed_mw]
        limit_mw = np.r_[0, self._limit_mw[lines]]
        return self._solver.solve(
            QuadraticProgramme(
                linear=offers.curves.intercept,
                square=offers.curves.slope,
                low=offers.low_mw,
                high=offers.high_mw,
                matrix=matrix,
                row_low=centre_mw - limit_mw,
                row_high=centre_mw + limit_mw,
            )
        )
