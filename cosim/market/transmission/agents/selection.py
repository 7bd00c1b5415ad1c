"""Stepwise selection of a regression's terms, by the generalised Akaike criterion (GAIC)."""

import math
from collections.abc import Iterator

from ....core.arrays import Floats
from .families import NORMAL, Family
from .gamlss import MU, FitError, Formula, Terms, fit, parameter_count


def select_terms(family: Family, y: Floats, terms: Terms, method: str, penalty: float) -> Formula:
    """Start with no terms, and add or remove one at a time for as long as GAIC falls.

    Args:
        family: The distribution of `y`.
        y: The observations.
        terms: The terms to choose among.
        method: `mean` selects for mu alone, by least squares. `each-parameter` goes forwards
            through the parameters and then back again (GAMLSS's strategy A). `all-parameters`
            gives every parameter the same terms (strategy B).
        penalty: What GAIC adds for each coefficient.
    """
    if method == "mean":
        family = NORMAL
    parameters = list(range(parameter_count(family)))
    # Each stage lists the parameters whose terms change together.
    if method == "mean":
        stages = [[MU]]
    elif method == "each-parameter":
        there_and_back = [*parameters, *reversed(parameters[:-1])]
        stages = [[parameter] for parameter in there_and_back]
    else:
        stages = [parameters]
    scores: dict[Formula, float] = {}

    def gaic(formula: Formula) -> float:
        if formula not in scores:
            try:
                scores[formula] = fit(family, y, terms, formula).gaic(penalty)
            except FitError:
                scores[formula] = math.inf
        return scores[formula]

    formula: Formula = ((),) * len(parameters)
    for stage in stages:
        while True:
            best = min(_one_term_changed(formula, stage, terms), key=gaic)
            if not gaic(best) < gaic(formula):
                break
            formula = best
    return formula


def _one_term_changed(formula: Formula, stage: list[int], terms: Terms) -> Iterator[Formula]:
    """Yield the formula with each term in turn added to, or removed from, a stage's parameters."""
    present = set(formula[stage[0]])
    for term in terms:
        changed = present ^ {term}
        names = tuple(name for name in terms if name in changed)
        yield tuple(names if parameter in stage else old for parameter, old in enumerate(formula))
