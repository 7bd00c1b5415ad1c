"""The keys of a sweep's file, and their checks. docs/sweeps.md says what each key means."""

import math
import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from ...core.settings import Settings
from ...errors import InputError, Problem, suggest
from ...scenario.document import Document
from ...scenario.schema_errors import complain_of, explain

MAX_RUNS = 100_000

# Text that a person meant as a number, such as -1.5e3, £20 or 1 234,5.
NUMERAL = re.compile(r"[+\u2212-]?£?[+-]?(\d[\d.,\s]*|[.,]\d*)?\d([eE][+-]?\d+)?")


class Hosting(Settings):
    """A request for a hosting capacity: how high one swept key can go within some limits."""

    key: str
    """The swept key that is to be as high as possible."""
    at_most: dict[str, float] = Field(min_length=1)
    """The outputs that limit it, each with its highest acceptable value."""
    count: str | None = None
    """An output to give at the answer, such as `vehicles`."""


class CausalLink(NamedTuple):
    """A belief that one concept raises (`expected_sign` 1) or lowers (-1) another."""

    cause: str
    effect: str
    expected_sign: int


class CognitiveMap(Settings):
    """The user's beliefs about what raises or lowers what, for the sweep to weigh."""

    concepts: dict[str, str] = Field(min_length=2, max_length=30)
    """Each one's name, and the swept key or the output that measures it."""
    raises: dict[str, list[str]] = Field(default={})
    lowers: dict[str, list[str]] = Field(default={})

    def links(self) -> list[CausalLink]:
        """List the links under `raises`, and then those under `lowers`."""
        links = []
        for effects_by_cause, sign in (self.raises, 1), (self.lowers, -1):
            for cause, effects in effects_by_cause.items():
                links += [CausalLink(cause, effect, sign) for effect in effects]
        return links


class SweepKeys(Settings):
    """A sweep's file as it was written. Keys that take several forms are checked when used."""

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
    """Say whether a value is a finite int or float. True and False are not numbers."""
    return type(value) in (int, float) and math.isfinite(value)


def is_choice(values: Any) -> bool:
    """Say whether an entry of `ranges` is a list of words to choose from."""
    if not isinstance(values, list) or len(values) < 2:
        return False
    if not all(isinstance(value, str | bool) for value in values):
        return False
    # Quoted numbers are a mistyped range.
    return not any(NUMERAL.fullmatch(str(value)) for value in values)


def read_keys(document: Document) -> SweepKeys:
    """Check each key of a parsed file by itself. Raises InputError with every fault found."""
    file_name = document.origin(()).file
    if not isinstance(document.data, dict):
        remedy = "`cosim init ev-hosting` writes an example."
        raise InputError(Problem(file_name, "", "it holds no sweep keys", remedy))
    if document.data.keys() & {"extends", "feeders"} and "scenario" not in document.data:
        remedy = "Run it with `cosim run`, or name it in a sweep's `scenario` key."
        raise InputError(Problem(file_name, "", "it has a scenario's keys, not a sweep's", remedy))
    # A heading whose keys are all commented out means the default.
    given = {key: value for key, value in document.data.items() if value is not None}
    try:
        keys = SweepKeys.model_validate(given)
    except ValidationError as invalid:
        complain_of(invalid, document, _cause_and_remedy)
    if document.problems:
        raise InputError(*document.problems)
    return keys


def check_keys(document: Document, keys: SweepKeys, swept: list[str], run_count: int) -> None:
    """Check that the keys fit together. Raises InputError with every fault found.

    `swept` lists the scenario keys that vary, once for each block that varies them.
    """
    _check_grid_and_ranges(document, keys, swept)
    if keys.seeds is not None and "seed" in [*swept, *keys.set]:
        document.complain(("seeds",), "the key `seed` is given too", "Keep one.")
    if keys.scenario is None and "scenario" not in swept:
        remedy = "Name it under `scenario`, or in a column of that name, such as baseline."
        document.complain((), "it does not say which scenario to sweep", remedy)
    if run_count > MAX_RUNS:
        remedy = f"Keep it to {MAX_RUNS:,}, or use `ranges`."
        document.complain((), f"it makes {run_count:,} runs", remedy)
    if keys.hosting:
        values = keys.grid.get(keys.hosting.key, [])
        if len(values) < 2 or not all(map(is_number, values)):
            cause = "it is not a key of `grid` with two or more numbers"
            document.complain(("hosting", "key"), cause, "List the values to try under `grid`.")
    if keys.cognitive_map:
        _check_map(document, keys.cognitive_map)
    if document.problems:
        raise InputError(*document.problems)


def _cause_and_remedy(error: ErrorDetails) -> tuple[str, str]:
    """Put one of pydantic's errors into a sweep's own words."""
    if error["type"] == "extra_forbidden":
        *blocks, key = error["loc"]
        if not blocks:
            known = SweepKeys.model_fields
        elif blocks[0] == "hosting":
            known = Hosting.model_fields
        else:
            known = CognitiveMap.model_fields
        return "there is no such key", suggest(str(key), known)
    if error["type"] in ("too_short", "missing"):
        return "it is missing or empty", "Give it a value."
    return explain(error)


def _check_grid_and_ranges(document: Document, keys: SweepKeys, swept: list[str]) -> None:
    for heading, block in ("grid", keys.grid), ("ranges", keys.ranges):
        for key in block:
            if swept.count(key) > 1 or key in keys.set:
                document.complain((heading, key), "it is given in another block too", "Keep one.")
    for key, values in keys.ranges.items():
        if not (_is_interval(values) or is_choice(values)):
            remedy = "Write [lowest, highest], or a list of words to choose from."
            document.complain(("ranges", key), "it is not a range", remedy)
    if bool(keys.ranges) != bool(keys.samples):
        cause = "`ranges` and `samples` go together"
        document.complain(("samples",), cause, "Give both, or neither.")


def _is_interval(values: Any) -> bool:
    """Say whether an entry of `ranges` is two numbers, with the lower one first."""
    if not (isinstance(values, list) and len(values) == 2 and all(map(is_number, values))):
        return False
    low, high = values
    return bool(low < high)


def _check_map(document: Document, cognitive_map: CognitiveMap) -> None:
    concepts = cognitive_map.concepts
    links = cognitive_map.links()
    if not links:
        document.complain(("cognitive_map",), "it has no links", "Add `raises` or `lowers`.")
    causes_and_effects = [(link.cause, link.effect) for link in links]
    for cause, effect, sign in links:
        heading = "raises" if sign > 0 else "lowers"
        key_path = ("cognitive_map", heading, cause)
        for name in cause, effect:
            if name not in concepts:
                document.complain(key_path, f"'{name}' is no concept", suggest(name, concepts))
        if cause == effect or causes_and_effects.count((cause, effect)) > 1:
            document.complain(
                key_path, f"the link to '{effect}' is a loop or a repeat", "Remove it."
            )
