"""Searching whole-numbered settings of a feeder's controls for low losses and unbalance.

The search is pymoo's genetic algorithm NSGA-II. A setting's *genes* are the controls that may move.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize

from ...core.arrays import Ints
from .problem import UNSOLVED, ControlVector, Score

# pymoo would print this advice on standard output, in front of the JSON.
Config.warnings["not_compiled"] = False

# Genes range this far beyond each end, so that rounding reaches the ends as often as the middle.
_HALF_STEP = 0.499
# In a small space most offspring are repeats, and pymoo would try a hundred times for more.
_MAX_MATING_ROUNDS = 2


def search(
    evaluate: Callable[[ControlVector], Score],
    *,
    lowest: Ints,
    highest: Ints,
    starts: Sequence[ControlVector],
    population: int,
    generations: int,
    random: np.random.Generator,
) -> dict[ControlVector, Score]:
    """Minimise losses and unbalance within the voltage limits, and return every score found.

    Each control ranges from `lowest` to `highest`, inclusive. The first generation is `starts`
    and `population` random settings.
    """
    scores = {start: evaluate(start) for start in starts}
    free = np.flatnonzero(lowest < highest)
    if not free.size:
        return scores
    random_genes = random.integers(lowest[free], highest[free] + 1, (population, free.size))
    algorithm = NSGA2(
        pop_size=population,
        sampling=np.vstack([np.array(starts)[:, free], random_genes]),
        # A low `eta` puts children far from their parents, so that rounding seldom undoes a change.
        crossover=SBX(prob=0.9, eta=3, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=8, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=_RepeatFinder(),
    )
    algorithm.mating.n_max_iterations = _MAX_MATING_ROUNDS
    problem = _PymooProblem(evaluate, scores, lowest=lowest, highest=highest, free=free)
    seed = int(random.integers(2**31))
    minimize(problem, algorithm, ("n_gen", generations), seed=seed, copy_algorithm=False)
    return scores


class _PymooProblem(Problem):  # type: ignore[misc]
    """The search in pymoo's terms. Its genes are the `free` controls; the rest stay at `lowest`.

    It adds each new setting's score to `scores`, and never solves a setting twice.
    """

    def __init__(
        self,
        evaluate: Callable[[ControlVector], Score],
        scores: dict[ControlVector, Score],
        *,
        lowest: Ints,
        highest: Ints,
        free: Ints,
    ) -> None:
        super().__init__(
            n_var=free.size,
            n_obj=2,
            n_ieq_constr=1,
            xl=lowest[free] - _HALF_STEP,
            xu=highest[free] + _HALF_STEP,
        )
        self._score_of = evaluate
        self._scores = scores
        self._lowest = lowest
        self._free = free

    def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        """Score a generation. pymoo minimises `out["F"]`, and wants `out["G"]` at most zero."""
        vectors = np.tile(self._lowest, (len(genes), 1))
        vectors[:, self._free] = genes
        generation = [tuple(vector) for vector in vectors.tolist()]
        # In order, neighbours share most positions, so OpenDSS has less to recalculate.
        for controls in sorted(generation):
            if controls not in self._scores:
                self._scores[controls] = self._score_of(controls)
        scores = [self._scores[controls] for controls in generation]
        out["F"] = np.array([(score.losses_kw, score.unbalance) for score in scores])
        out["G"] = np.array([(score.excess_pu,) for score in scores])


class _RepeatFinder(DuplicateElimination):  # type: ignore[misc]
    """Finds repeated offspring with a set, where pymoo's own way needs a matrix of distances."""

    def _do(self, offspring: Any, others: Any, is_repeat: Any) -> Any:
        """Mark each child whose genes `X` match an earlier child's, or any of the `others`."""
        seen = set() if others is None else {other.X.tobytes() for other in others}
        for number, child in enumerate(offspring):
            genes = child.X.tobytes()
            is_repeat[number] = genes in seen
            seen.add(genes)
        return is_repeat


def pareto_front(scores: dict[ControlVector, Score]) -> list[ControlVector]:
    """List the feasible settings that no other beats on both objectives, by rising losses.

    If none is feasible, the list holds the one that comes nearest. If none was solved, it is empty.
    """
    feasible = [(score, controls) for controls, score in scores.items() if score.excess_pu == 0]
    if not feasible:
        _, score, nearest = min(
            (score.excess_pu, score, controls) for controls, score in scores.items()
        )
        return [] if score == UNSOLVED else [nearest]
    front = []
    min_unbalance = np.inf
    for score, controls in sorted(feasible):  # A `Score` sorts by its losses first.
        if score.unbalance < min_unbalance:
            front.append(controls)
            min_unbalance = score.unbalance
    return front
