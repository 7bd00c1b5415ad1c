"""NSGA-II, from pymoo, over whole-numbered decisions."""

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
from .problem import UNSOLVED, Decision, Score

# pymoo would print this advice on standard output, in front of the JSON.
Config.warnings["not_compiled"] = False


def search(
    evaluate: Callable[[Decision], Score],
    lowest: Ints,
    highest: Ints,
    starts: Sequence[Decision],
    population: int,
    generations: int,
    random: np.random.Generator,
) -> dict[Decision, Score]:
    """Every decision that was tried, with its score. `starts` join the first generation."""
    tried = {start: evaluate(start) for start in starts}
    free = np.flatnonzero(lowest < highest)
    if not free.size:
        return tried

    def decisions(genes: Any) -> list[Decision]:
        whole = np.tile(lowest, (len(genes), 1))
        whole[:, free] = genes
        return list(map(tuple, whole.tolist()))

    class Feeder(Problem):  # type: ignore[misc]
        def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            batch = decisions(genes)
            # In order, neighbours share most positions, so OpenDSS has less to recalculate.
            tried.update({each: evaluate(each) for each in sorted(batch) if each not in tried})
            scores = np.array([tried[each] for each in batch])
            out["F"], out["G"] = scores[:, :2], scores[:, 2:]

    class Repeats(DuplicateElimination):  # type: ignore[misc]
        """A set does in one pass what pymoo's own does with a matrix of distances."""

        def _do(self, offspring: Any, others: Any, repeated: Any) -> Any:
            seen = set() if others is None else {each.X.tobytes() for each in others}
            for position, each in enumerate(offspring):
                key = each.X.tobytes()
                repeated[position] = key in seen
                seen.add(key)
            return repeated

    first = random.integers(lowest[free], highest[free] + 1, (population, free.size))
    first = np.vstack([np.array(starts)[:, free], first])
    # Half a step beyond each end, so that rounding reaches the ends as often as the middle.
    problem = Feeder(
        n_var=free.size, n_obj=2, n_ieq_constr=1, xl=lowest[free] - 0.499, xu=highest[free] + 0.499
    )
    algorithm = NSGA2(
        pop_size=population,
        sampling=first,
        crossover=SBX(prob=0.9, eta=3, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=8, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=Repeats(),
    )
    # In a small space most offspring are repeats, and pymoo would try a hundred times for more.
    algorithm.mating.n_max_iterations = 2
    seed = int(random.integers(2**31))
    minimize(problem, algorithm, ("n_gen", generations), seed=seed, copy_algorithm=False)
    return tried


def pareto_front(tried: dict[Decision, Score]) -> list[Decision]:
    """The feasible decisions that no other beats, by rising losses.

    If none is feasible, the one that comes nearest. Empty if none has a solution.
    """
    feasible = sorted((score, each) for each, score in tried.items() if score.excess_pu == 0)
    if not feasible:
        nearest = min(tried, key=lambda each: (tried[each].excess_pu, tried[each], each))
        return [] if tried[nearest] == UNSOLVED else [nearest]
    front, least = [], np.inf
    for score, decision in feasible:
        if score.unbalance < least:
            front.append(decision)
            least = score.unbalance
    return front
