"""A fuzzy cognitive map: what is thought to raise or lower what, weighted by a sweep's runs.

The map's nodes are concepts. Each is measured by a swept key or by an output.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats
from .keys import CognitiveMap, is_number
from .regression import varies

_COLUMNS = ["cause", "effect", "expected_sign", "weight", "agrees"]
_RANK_TOLERANCE = 1e-8  # Causes that differ by less than this share move together.
_MAX_ROUNDS = 1000
_SETTLED_CHANGE = 1e-9


def weigh(
    cognitive_map: CognitiveMap, runs: Sequence[Mapping[str, Any]], swept: Sequence[str]
) -> pd.DataFrame:
    """Weigh each link by a standardised regression coefficient, or NaN if the runs cannot tell.

    Each effect is fitted twice. A fit to all its causes weighs the causes that are outputs. A fit
    to its swept causes alone weighs those, so that each weight includes what the swept key does by
    way of the outputs. In the first fit, the outputs would take that part of the weight away.
    """
    concepts = cognitive_map.concepts
    links = cognitive_map.links()
    weights: dict[tuple[str, str], float] = {}
    for effect in dict.fromkeys(link.effect for link in links):
        if concepts[effect] in swept:
            continue  # The sweep set it, so nothing in the run caused it.
        causes = [link.cause for link in links if link.effect == effect]
        swept_causes = [cause for cause in causes if concepts[cause] in swept]
        coefficients = _fit(runs, concepts, effect=effect, causes=causes)
        coefficients |= _fit(runs, concepts, effect=effect, causes=swept_causes)
        for cause, coefficient in coefficients.items():
            weights[cause, effect] = coefficient

    rows = []
    for cause, effect, expected_sign in links:
        weight = weights.get((cause, effect), np.nan)
        agrees = None if np.isnan(weight) else weight * expected_sign > 0
        rows.append([cause, effect, expected_sign, weight, agrees])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _fit(
    runs: Sequence[Mapping[str, Any]], concepts: Mapping[str, str], effect: str, causes: list[str]
) -> dict[str, float]:
    """Fit an effect to its causes, and give the standardised coefficient of each cause that varies.

    Gives none if there are too few runs, the effect is constant, or some causes move together.
    """
    names = [effect, *causes]
    rows = []
    for run in runs:
        row = [run[concepts[name]] for name in names]
        if all(map(is_number, row)):
            rows.append(row)
    if len(rows) <= len(names):
        return {}
    values = np.array(rows, float)  # by run and concept
    varying = [varies(column) for column in values.T]
    effect_varies, *cause_varies = varying
    if not effect_varies or not any(cause_varies):
        return {}

    values = values[:, varying]
    standardised = (values - values.mean(axis=0)) / values.std(axis=0)
    # The columns follow `names`: the effect, and then its causes.
    effect_column = standardised[:, 0]
    cause_columns = standardised[:, 1:]
    coefficients, _, rank, _ = np.linalg.lstsq(cause_columns, effect_column, rcond=_RANK_TOLERANCE)
    if rank < len(coefficients):
        return {}
    fitted_causes = [cause for cause, kept in zip(causes, cause_varies, strict=True) if kept]
    return dict(zip(fitted_causes, coefficients.tolist(), strict=True))


def responses(
    cognitive_map: CognitiveMap, links: pd.DataFrame, swept: Sequence[str]
) -> pd.DataFrame:
    """Hold each swept concept at 1 in turn, and find where the other concepts settle.

    `links` is what `weigh` gave, and a link without a weight counts as none. The result has a row
    for each swept concept and a column for each other one. A row that never settles is NaN.
    """
    names = list(cognitive_map.concepts)
    effects = [names.index(name) for name in links["effect"]]
    causes = [names.index(name) for name in links["cause"]]
    weights = np.zeros((len(names), len(names)))
    weights[effects, causes] = links["weight"].fillna(0)

    settled = {}
    for name, measure in cognitive_map.concepts.items():
        if measure in swept:
            settled[name] = _settle(weights, held=np.array(names) == name)
    unswept = [name for name in names if name not in settled]
    return pd.DataFrame(settled, index=names).T[unswept]


def _settle(weights: Floats, held: Bools) -> Floats:
    """Repeat x = tanh(Wx), with the `held` concept at 1. W is by effect and cause."""
    state: Floats = held.astype(float)
    for _ in range(_MAX_ROUNDS):
        previous = state
        state = np.where(held, 1, np.tanh(weights @ previous))
        if np.abs(state - previous).max() < _SETTLED_CHANGE:
            return state
    return np.full(len(held), np.nan)
