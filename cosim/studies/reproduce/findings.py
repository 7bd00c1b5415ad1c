"""The list of published studies that we reproduce, and running any of them."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem, suggest
from .claims import Finding, OnCaseDone


class _Source(NamedTuple):
    """A publication, and the studies that reproduce it. A study has its scenario's name."""

    module: str  # in this package, with `findings(studies, seeds, on_case_done)`
    studies: tuple[str, ...]
    default_seed_count: int


_SOURCES = (
    _Source("wind", ("wind-a", "wind-b", "wind-c"), default_seed_count=5),
    _Source("retail", ("retail-pricing",), default_seed_count=5),
    _Source("city", ("city",), default_seed_count=3),
    _Source("transmission", ("six-node", "gb-transmission"), default_seed_count=1),
)
STUDIES = [study for source in _SOURCES for study in source.studies]


def reproduce(
    study: str | None,
    seeds: Sequence[int] | None,
    on_case_done: OnCaseDone = lambda case: None,
    elspot: Path | None = None,
) -> list[Finding]:
    """Run one study, or with None all of them, and give the findings.

    Without `seeds`, each study uses its default. `elspot` is the file of Estonian prices that
    `retail-pricing` needs. Raises InputError if there is no such study.
    """
    if study is not None and study not in STUDIES:
        cause = f"there is no study '{study}'"
        raise InputError(Problem("cosim reproduce", "", cause, suggest(study, STUDIES)))
    findings: list[Finding] = []
    for source in _SOURCES:
        wanted = [name for name in source.studies if study in (None, name)]
        if not wanted:
            continue
        module = import_module(f".{source.module}", __package__)
        source_seeds = seeds or range(1, source.default_seed_count + 1)
        input_files = {"elspot": elspot} if source.module == "retail" else {}
        findings += module.findings(wanted, source_seeds, on_case_done, **input_files)
    return findings
