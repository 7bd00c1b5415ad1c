"""The linear programme that adds its constraints as they are broken."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cosim.regulation.linear.programme import LinearProgramme


@pytest.mark.parametrize("seed", range(5))
def test_adding_rows_as_needed_finds_the_whole_programmes_optimum(seed):
    rng = np.random.default_rng(seed)
    rows, room, cost = rng.random((200, 30)) ** 4, rng.uniform(1, 3, 200), -rng.random(30)
    programme = LinearProgramme()
    programme.begin(cost=cost, max_x=np.ones(30), column=np.arange(30), sign=np.ones(30))
    for scale in 1.0, 0.8:
        x = programme.solve(np.arange(200), rows, upper=scale * room)
        assert cost @ x == pytest.approx(linprog(cost, rows, scale * room, bounds=(0, 1)).fun, 1e-4)


def test_a_problems_answer_does_not_depend_on_those_solved_before():
    def answer(programme, seed):
        rng = np.random.default_rng(seed)
        # Equal costs and rounded rows leave ties, which a solver's memory could break either way.
        rows, upper = (rng.random((200, 30)) ** 4).round(1), rng.integers(1, 3, 200) * 1.0
        ones = np.ones(30)
        programme.begin(cost=-ones, max_x=ones, column=np.arange(30), sign=ones, penalty=5.0)
        x = programme.solve(np.arange(200), rows, upper)
        return x.tolist(), programme.shadow_prices().tolist()

    used = LinearProgramme()
    for seed in range(10):
        assert answer(used, seed) == answer(LinearProgramme(), seed)
