"""A fuzzy cognitive map: what is thought to raise or lower what, weighted by a sweep's runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .keys import CognitiveMap, is_number

_COLUMNS = ["cause", "effect", "expected_sign", "weight", "agrees"]
_MAX_ROUNDS = 1000


def weigh(
    chart: CognitiveMap, runs: Sequence[Mapping[str, Any]], swept: Sequence[str]
) -> pd.DataFrame:
    """A link's weight is a standardised coefficient, or NaN if the runs cannot tell.

    Swept causes were set by the sweep, so their weight is their whole effect. Fitted beside a
    cause that they themselves move, they would lose that effect to it, or even change sign.
    """
    links = chart.links()
    weights: dict[tuple[str, str], float] = {}
    for effect in dict.fromkeys(effect for _, effect, _ in links):
        if chart.concepts[effect] in swept:
            continue
        causes = [cause for cause, to, _ in links if to == effect]
        chosen = [cause for cause in causes if chart.concepts[cause] in swept]
        found = _coefficients(chart, runs, effect, causes)
        found |= _coefficients(chart, runs, effect, chosen)
        weights |= {(cause, effect): weight for cause, weight in found.items()}
    table = []
    for cause, effect, sign in links:
        weight = float(weights.get((cause, effect), np.nan))
        table.append([cause, effect, sign, weight, None if np.isnan(weight) else weight * sign > 0])
    return pd.DataFrame(table, columns=_COLUMNS)


def _coefficients(
    chart: CognitiveMap, runs: Sequence[Mapping[str, Any]], effect: str, causes: list[str]
) -> dict[str, float]:
    names = [effect, *causes]
    rows = [[run[chart.concepts[name]] for name in names] for run in runs]
    values = np.array([row for row in rows if all(map(is_number, row))], float)
    if len(values) <= len(names):
        return {}
    varies = np.ptp(values, axis=0) > 1e-12 * np.abs(values).max(axis=0)
    if not varies[0] or varies.sum() < 2:
        return {}
    values = values[:, varies]
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    beta, _, rank, _ = np.linalg.lstsq(z[:, 1:], z[:, 0], rcond=1e-8)
    fitted = np.array(names)[varies][1:].tolist()
    return dict(zip(fitted, beta.tolist(), strict=True)) if rank == len(beta) else {}


def responses(chart: CognitiveMap, links: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Where x = tanh(Wx) settles with one swept concept held at 1, a row for each.

    A link without a weight counts as none. A row that never settles is NaN.
    """
    names = list(chart.concepts)
    matrix = np.zeros((len(names), len(names)))
    effects, causes = ([names.index(name) for name in links[end]] for end in ("effect", "cause"))
    matrix[effects, causes] = links["weight"].fillna(0)
    found = {}
    for driver in (name for name in names if chart.concepts[name] in swept):
        held = np.array(names) == driver
        state = held.astype(float)
        for _ in range(_MAX_ROUNDS):
            state, before = np.where(held, 1, np.tanh(matrix @ state)), state
            if np.abs(state - before).max() < 1e-9:
                break
        else:
            state[:] = np.nan
        found[driver] = state
    outcomes = [name for name in names if name not in found]
    return pd.DataFrame(found, index=names).T[outcomes]
