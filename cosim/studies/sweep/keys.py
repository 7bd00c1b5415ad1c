"""The keys of a sweep's file, and their checks."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from ...core.settings import Settings
from ...errors import InputError, Problem, suggest
from ...scenario.checking import complain_of, explain
from ...scenario.document import Document

MAX_RUNS = 100_000
NUMERAL = re.compile(r"[+\u2212-]?£?[+-]?(\d[\d.,\s]*|[.,]\d*)?\d([eE][+-]?\d+)?")


class Hosting(Settings):
    key: str
    """The swept key that is to be as high as possible."""
    at_most: dict[str, float] = Field(min_length=1)
    """The outputs that limit it, each with its highest acceptable value."""
    count: str | None = None
    """An output to give at the answer, such as `vehicles`."""


class CognitiveMap(Settings):
    concepts: dict[str, str] = Field(min_length=2, max_length=30)
    """Each one's name, and the swept key or the output that measures it."""
    raises: dict[str, list[str]] = Field(default={})
    lowers: dict[str, list[str]] = Field(default={})

    def links(self) -> list[tuple[str, str, int]]:
        """Each cause, its effect and the sign expected."""
        blocks = (self.raises, 1), (self.lowers, -1)
        return [
            (cause, to, sign) for block, sign in blocks for cause in block for to in block[cause]
        ]


class SweepKeys(Settings):
    format: Literal[1] = 1
    description: str = ""
    scenario: str | None = None
    set: dict[str, Any] = Field(default={})
    cases: Any = None
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    ranges: dict[str, Any] = Field(default={})
    samples: int | None = Field(default=None, ge=1, le=MAX_RUNS)
    sampling: Literal["latin_hypercube", "random"] = "latin_hypercube"
    sampling_seed: int = Field(default=1, ge=0)
    seeds: Any = None
    outputs: list[str] | None = Field(default=None, min_length=1)
    hosting: Hosting | None = None
    significance: float | None = Field(default=None, gt=0, lt=1)
    cognitive_map: CognitiveMap | None = None


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _explain(error: ErrorDetails) -> tuple[str, str]:
    place = error["loc"]
    if error["type"] == "extra_forbidden":
        block = Hosting if place[0] == "hosting" else CognitiveMap
        known = (block if len(place) > 1 else SweepKeys).model_fields
        return "there is no such key", suggest(str(place[-1]), known)
    if error["type"] in ("too_short", "missing"):
        return "it is missing or empty", "Give it a value."
    return explain(error)


def read_keys(document: Document) -> SweepKeys:
    if not isinstance(document.data, dict):
        remedy = "`cosim init ev-hosting` writes an example."
        raise InputError(Problem(document.origin(()).file, "", "it holds no sweep keys", remedy))
    if document.data.keys() & {"extends", "feeders"} and "scenario" not in document.data:
        file_name, cause = document.origin(()).file, "it has a scenario's keys, not a sweep's"
        remedy = "Run it with `cosim run`, or name it in a sweep's `scenario` key."
        raise InputError(Problem(file_name, "", cause, remedy))
    try:
        # A heading whose keys are all commented out means the default.
        file = SweepKeys.model_validate({k: v for k, v in document.data.items() if v is not None})
    except ValidationError as invalid:
        complain_of(invalid, document, _explain)
    if document.problems:
        raise InputError(*document.problems)
    return file


def check_keys(document: Document, file: SweepKeys, keys: list[str], runs: int) -> None:
    complain = document.complain
    for block, swept in ("grid", file.grid), ("ranges", file.ranges):
        for key in swept:
            if keys.count(key) > 1 or key in file.set:
                complain((block, key), "it is given in another block too", "Keep one.")
    for key, ends in file.ranges.items():
        pair = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))
        if not ((pair and ends[0] < ends[1]) or is_choice(ends)):
            remedy = "Write [lowest, highest], or a list of words to choose from."
            complain(("ranges", key), "it is not a range", remedy)
    if bool(file.ranges) != bool(file.samples):
        complain(("samples",), "`ranges` and `samples` go together", "Give both, or neither.")
    if file.seeds is not None and "seed" in [*keys, *file.set]:
        complain(("seeds",), "the key `seed` is given too", "Keep one.")
    if file.scenario is None and "scenario" not in keys:
        remedy = "Name it under `scenario`, or in a column of that name, such as baseline."
        complain((), "it does not say which scenario to sweep", remedy)
    if (runs := runs * (file.samples or 1)) > MAX_RUNS:
        complain((), f"it makes {runs:,} runs", f"Keep it to {MAX_RUNS:,}, or use `ranges`.")
    if file.hosting:
        values = file.grid.get(file.hosting.key, [])
        if len(values) < 2 or not all(map(is_number, values)):
            cause = "it is not a key of `grid` with two or more numbers"
            complain(("hosting", "key"), cause, "List the values to try under `grid`.")
    if file.cognitive_map:
        _check_map(document, file.cognitive_map)
    if document.problems:
        raise InputError(*document.problems)


def _check_map(document: Document, chart: CognitiveMap) -> None:
    pairs = [(cause, effect) for cause, effect, _ in chart.links()]
    if not pairs:
        document.complain(("cognitive_map",), "it has no links", "Add `raises` or `lowers`.")
    for cause, effect, sign in chart.links():
        place = "cognitive_map", "raises" if sign > 0 else "lowers", cause
        for name in cause, effect:
            if name not in chart.concepts:
                document.complain(place, f"'{name}' is no concept", suggest(name, chart.concepts))
        if cause == effect or pairs.count((cause, effect)) > 1:
            document.complain(place, f"the link to '{effect}' is a loop or a repeat", "Remove it.")


def is_choice(values: Any) -> bool:
    words = isinstance(values, list) and all(isinstance(each, str | bool) for each in values)
    # Quoted numbers are a mistyped range.
    return words and len(values) > 1 and not any(NUMERAL.fullmatch(str(each)) for each in values)
