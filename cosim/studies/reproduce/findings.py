"""Published results beside ours."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem, suggest

# Each study has its scenario's name, and a module here with `findings(studies, seeds, done)`.
STUDIES = dict.fromkeys(("wind-a", "wind-b", "wind-c"), "wind")
STUDIES["retail-pricing"] = "retail"
STUDIES["city"] = "city"
STUDIES |= dict.fromkeys(("six-node", "gb-transmission"), "transmission")
_USUAL_SEEDS, _FEWER_SEEDS = 5, {"city": 3, "transmission": 1}


class Finding(NamedTuple):
    study: str
    quantity: str
    published: str
    ours: str
    agrees: bool | None  # None for what could not be run


def reproduce(
    study: str | None,
    seeds: Sequence[int] | None,
    done: Callable[[str], None] = lambda _: None,
    elspot: Path | None = None,
) -> list[Finding]:
    """One study, or all of them. `done` is told of each case as it finishes."""
    if study is not None and study not in STUDIES:
        cause = f"there is no study '{study}'"
        raise InputError(Problem("cosim reproduce", "", cause, suggest(study, STUDIES)))
    wanted = [name for name in STUDIES if study in (None, name)]
    found: list[Finding] = []
    for module in dict.fromkeys(STUDIES[name] for name in wanted):
        own = [name for name in wanted if STUDIES[name] == module]
        used = seeds or range(1, _FEWER_SEEDS.get(module, _USUAL_SEEDS) + 1)
        given = {"elspot": elspot} if "retail-pricing" in own else {}
        found += import_module(f".{module}", __package__).findings(own, used, done, **given)
    return found
