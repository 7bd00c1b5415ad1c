"""Reproducing Kiose (2015) on transmission-constrained markets, by default at a reduced scale.

The experiments and their claims are in `six_node.py` and `gb_transmission.py`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from . import gb_transmission, six_node
from .claims import Finding, OnCaseDone

REDUCED_DAYS = {"six-node": 300, "gb-transmission": 7}
PUBLISHED_DAYS = {"six-node": 3650, "gb-transmission": 366}

_MEASURES = {"six-node": six_node.measure, "gb-transmission": gb_transmission.measure}
_CLAIMS = {"six-node": six_node.claims, "gb-transmission": gb_transmission.claims}


def findings(
    studies: Sequence[str],
    seeds: Sequence[int],
    on_case_done: OnCaseDone,
    days: Mapping[str, int] = REDUCED_DAYS,
) -> list[Finding]:
    """Run each study for its number of `days`, and judge its claims on the means over seeds."""
    results = []
    for name in studies:
        by_seed = [_MEASURES[name](days[name], seed, on_case_done) for seed in seeds]
        means = {key: np.mean([run[key] for run in by_seed], axis=0) for key in by_seed[0]}
        scale = f"{days[name]:,} of {PUBLISHED_DAYS[name]:,} days"
        if name == "six-node":
            scale += f", after {six_node.history_days(days[name])} of 365 days' made-up history"
        scale += f", seeds: {len(seeds)}"
        results += [claim.as_finding(name, scale) for claim in _CLAIMS[name](means)]
    return results
