"""From a sweep's YAML or CSV file to the cases that it asks for."""

import itertools
import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from ..errors import InputError, Problem, suggest
from ..inputs.dates import read_days
from ..inputs.table import Table, read_table, top_cells
from ..inputs.text import read_text, user_path
from ..inputs.workbook import WORKBOOKS
from ..randomness import stream
from ..scenario.bundled import bundled_sweeps
from ..scenario.checking import explain
from ..scenario.document import Document, parse
from ..scenario.loading import load, locate, read_setting
from ..scenario.schema import Scenario, name_from
from ..settings import Settings

_MOST_RUNS = 100_000
_NUMERAL = re.compile(r"[+\u2212-]?£?[+-]?(\d[\d.,\s]*|[.,]\d*)?\d([eE][+-]?\d+)?")
_OUTPUTS = (
    *("violations", "v_min_pu", "v_max_pu", "overloads", "tap_operations", "losses_kwh"),
    *("flex_delivered_kwh", "unmet_charge_kwh", "mean_day_ahead_price", "aggregator_profit_gbp"),
)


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


class _File(Settings):
    format: Literal[1] = 1
    description: str = ""
    scenario: str | None = None
    set: dict[str, Any] = Field(default={})
    cases: Any = None
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default={})
    ranges: dict[str, Any] = Field(default={})
    samples: int | None = Field(default=None, ge=1, le=_MOST_RUNS)
    sampling: Literal["latin_hypercube", "random"] = "latin_hypercube"
    sampling_seed: int = Field(default=1, ge=0)
    seeds: Any = None
    outputs: list[str] | None = Field(default=None, min_length=1)
    hosting: Hosting | None = None
    significance: float | None = Field(default=None, gt=0, lt=1)
    cognitive_map: CognitiveMap | None = None


class Setting(NamedTuple):
    """`origin` says where it was written, and `folder` is what its paths start from."""

    origin: str
    value: Any
    folder: Path


Point = dict[str, Setting]


class Case(NamedTuple):
    """One run. `scenario` is instead the reason, if these values make no valid scenario."""

    parameters: dict[str, Any]
    seed: int | None
    scenario: Scenario | InputError


@dataclass(frozen=True)
class Sweep:
    file: Path
    name: str
    description: str
    parameters: list[str]
    cases: list[Case]
    outputs: list[str]
    outputs_chosen: bool
    hosting: Hosting | None
    significance: float | None
    cognitive_map: CognitiveMap | None


def read_sweep(source: str) -> Sweep:
    """Raises InputError if the file is faulty or no case is valid."""
    path = bundled_sweeps().get(source, user_path(source))
    if not path.is_file():
        remedy = f"Give a YAML or CSV file, or a bundled name. {suggest(source, bundled_sweeps())}"
        raise InputError(Problem(source, "", "there is no such sweep", remedy))
    text = json.dumps({"cases": path.name}, ensure_ascii=False)
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt", *WORKBOOKS)
    document = parse(text if is_table else read_text(path), str(path), path.parent)
    file = _validated(document)
    seeds, listed = _seeds(document, file), _listed(document, file)
    grid = [
        [{key: _setting(document, value, "grid", key)} for value in values]
        for key, values in file.grid.items()
    ]
    fixed = {key: _setting(document, value, "set", key) for key, value in file.set.items()}
    if file.scenario is not None:
        fixed["scenario"] = _setting(document, file.scenario, "scenario")
    keys = list(dict.fromkeys(key for point in listed for key in point))
    keys += [*file.grid, *file.ranges]
    _check(document, file, keys, len(seeds) * len(listed) * math.prod(map(len, grid)))

    points = [_merged(parts) for parts in itertools.product(listed, *grid)]
    drawn = _drawn(document, file, fixed | points[0])
    parameters = [key for key in keys if key != "seed"]
    cases = {
        json.dumps([case.parameters, case.seed]): case
        for point, sample in itertools.product(points, drawn)
        for case in _cases(fixed | point | sample, parameters, seeds)
    }
    errors = [case.scenario for case in cases.values() if isinstance(case.scenario, InputError)]
    if len(errors) == len(cases):
        raise errors[0]
    outputs = list(file.outputs or _OUTPUTS)
    if hosting := file.hosting:
        outputs += [*hosting.at_most, *filter(None, [hosting.count])]
    if chart := file.cognitive_map:
        outputs += [name for name in chart.concepts.values() if name not in parameters]
    return Sweep(
        path,
        name_from(path.name),
        file.description,
        parameters,
        list(cases.values()),
        list(dict.fromkeys(outputs)),
        file.outputs is not None,
        hosting,
        file.significance,
        chart,
    )


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _validated(document: Document) -> _File:
    if not isinstance(document.data, dict):
        remedy = "`cosim init ev-hosting` writes an example."
        raise InputError(Problem(document.origin(()).file, "", "it holds no sweep keys", remedy))
    try:
        # A heading whose keys are all commented out means the default.
        file = _File.model_validate({k: v for k, v in document.data.items() if v is not None})
    except ValidationError as invalid:
        for error in invalid.errors():
            place = error["loc"]
            if error["type"] == "extra_forbidden":
                block = Hosting if place[0] == "hosting" else CognitiveMap
                known = (block if len(place) > 1 else _File).model_fields
                document.complain(place, "there is no such key", suggest(str(place[-1]), known))
            elif error["type"] in ("too_short", "missing"):
                document.complain(place, "it is missing or empty", "Give it a value.")
            else:
                document.complain(place, *explain(error))
    if document.problems:
        raise InputError(*document.problems)
    return file


def _check(document: Document, file: _File, keys: list[str], runs: int) -> None:
    complain = document.complain
    for block, swept in ("grid", file.grid), ("ranges", file.ranges):
        for key in swept:
            if keys.count(key) > 1 or key in file.set:
                complain((block, key), "it is given in another block too", "Keep one.")
    for key, ends in file.ranges.items():
        pair = isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))
        if not ((pair and ends[0] < ends[1]) or _is_choice(ends)):
            remedy = "Write [lowest, highest], or a list of words to choose from."
            complain(("ranges", key), "it is not a range", remedy)
    if bool(file.ranges) != bool(file.samples):
        complain(("samples",), "`ranges` and `samples` go together", "Give both, or neither.")
    if file.seeds is not None and "seed" in [*keys, *file.set]:
        complain(("seeds",), "the key `seed` is given too", "Keep one.")
    if file.scenario is None and "scenario" not in keys:
        remedy = "Name it under `scenario`, or in a column of that name, such as baseline."
        complain((), "it does not say which scenario to sweep", remedy)
    if (runs := runs * (file.samples or 1)) > _MOST_RUNS:
        complain((), f"it makes {runs:,} runs", f"Keep it to {_MOST_RUNS:,}, or use `ranges`.")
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


def _is_choice(values: Any) -> bool:
    words = isinstance(values, list) and all(isinstance(each, str | bool) for each in values)
    # Quoted numbers are a mistyped range.
    return words and len(values) > 1 and not any(_NUMERAL.fullmatch(str(each)) for each in values)


def _setting(document: Document, value: Any, *key: str | int) -> Setting:
    file, line, folder = document.origin(key)
    return Setting(f"{file}, line {line}", value, folder)


def _merged(points: tuple[Point, ...]) -> Point:
    return {key: setting for point in points for key, setting in point.items()}


def _seeds(document: Document, file: _File) -> list[int | None]:
    seeds = file.seeds
    if type(seeds) is int and 0 < seeds <= _MOST_RUNS:
        return list(range(1, seeds + 1))
    if isinstance(seeds, list) and seeds and all(type(s) is int and s >= 0 for s in seeds):
        return list(seeds)
    if seeds is not None:
        remedy = "Give how many, such as 5, or a list of whole numbers."
        document.complain(("seeds",), f"{seeds!r} is not allowed", remedy)
    return [None]


def _listed(document: Document, file: _File) -> list[Point]:
    cases = file.cases
    if isinstance(cases, str):
        return _from_table(document.origin(()).folder / cases.replace("\\", "/"))
    if isinstance(cases, list) and cases and all(isinstance(case, dict) for case in cases):
        return [
            {key: _setting(document, value, "cases", number, key) for key, value in case.items()}
            for number, case in enumerate(cases)
        ]
    if cases is not None:
        remedy = "Give a CSV file, or a list of blocks of scenario keys."
        document.complain(("cases",), "it holds no cases", remedy)
    return [{}]


def _from_table(path: Path) -> list[Point]:
    """A column for each scenario key. An empty cell leaves the key as the scenario has it."""
    first_words = "|".join(["scenario", *Scenario.model_fields])
    key_like = re.compile(rf"({first_words})(\.[\w.-]+)?", re.IGNORECASE)
    keys = list(filter(key_like.fullmatch, top_cells(path)))
    table = read_table(path, [(*keys, "scenario")])
    if not table.rows:
        raise InputError(Problem(str(path), "", "it holds no cases", "Add a row for each."))
    starts = _starts(table)
    points: list[Point] = []
    for row, cells in enumerate(table.rows):
        points.append({})
        for heading, text in zip(table.header, cells, strict=True):
            if not text:
                continue
            if not heading:
                cause = f"'{text}' is in a column without a heading"
                raise InputError(Problem(str(path), table.place(row), cause, "Name its key."))
            # Other simulators' names and parameters may have capitals.
            key = heading if heading.startswith("simulators.") else heading.lower()
            value = table.text(row, heading)
            points[-1][key] = Setting(f"{path}, {table.place(row)}", value, path.parent)
            if key in ("scenario", "name", "description"):
                continue
            if key == "start":
                parsed: Any = starts[row].isoformat()
            elif _NUMERAL.fullmatch(text):
                number = table.number(row, heading)
                parsed = int(number) if number.is_integer() and abs(number) < 2**53 else number
                parsed = int(text) if text.isdecimal() else parsed
            elif text.startswith("#"):
                continue  # A spreadsheet's #N/A, which YAML would read as a comment and so as null.
            else:
                try:
                    parsed = read_setting(f"{key}={text}")[1]
                except InputError as error:
                    problem = error.problems[0]
                    raise InputError(
                        table.problem(row, heading, problem.cause, problem.remedy)
                    ) from None
            points[-1][key] = points[-1][key]._replace(value=parsed)
    return points


def _starts(table: Table) -> dict[int, date]:
    """By row. A spreadsheet saves dates in its own spelling."""
    given = [row for row, text in enumerate(table.texts("start")) if text]
    rows, lines = [table.rows[row] for row in given], [table.lines[row] for row in given]
    days = read_days(replace(table, rows=rows, lines=lines), "start", None)
    return dict(zip(given, days, strict=True))


def _drawn(document: Document, file: _File, example: Point) -> list[Point]:
    """Each key has a stream of its own, so adding a range leaves the others' draws alone."""
    count = file.samples or 1
    points: list[Point] = [{} for _ in range(count)]
    for key, ends in file.ranges.items():
        random, whole = stream(file.sampling_seed, f"sweep/{key}"), False
        shares = random.random(count)
        if file.sampling == "latin_hypercube":
            shares = (random.permutation(count) + shares) / count
        if _is_choice(ends):
            for point, share in zip(points, shares, strict=True):
                point[key] = _setting(document, ends[int(share * len(ends))], "ranges", key)
            continue
        low, high = ends
        with suppress(InputError):  # The cases themselves will report it.
            scenario = _scenario(example | {key: _setting(document, high, "ranges", key)})
            whole = type(_value(scenario.model_dump(), key)) is int
        # Another simulator's parameter has no type of its own, so nothing says that it is whole.
        whole = whole and ".params." not in key
        values = low + shares * (high - low + whole)
        for point, value in zip(points, np.floor(values) if whole else values, strict=True):
            point[key] = _setting(document, int(value) if whole else float(value), "ranges", key)
    return points


def _scenario(point: Point) -> Scenario:
    if "scenario" not in point:
        origin = next((setting.origin for setting in point.values()), "cases")
        raise InputError(Problem(origin, "", "this case names no scenario", "Name one."))
    origin, source, folder = point["scenario"]
    if (path := locate(str(source), folder)) is None:
        remedy = "Give a YAML file, or a name from `cosim list`."
        raise InputError(Problem(origin, "", f"there is no scenario '{source}'", remedy))
    changes = [(each.origin, key, each.value) for key, each in point.items() if key != "scenario"]
    return load(path, changes, {each.origin: each.folder for each in point.values()})


def _value(data: Any, key: str) -> Any:
    for part in key.split("."):
        if isinstance(data, list) and part.isdecimal() and int(part) < len(data):
            data = data[int(part)]
        else:
            data = data.get(part) if isinstance(data, dict) else None
    return data


def _cases(point: Point, parameters: list[str], seeds: list[int | None]) -> list[Case]:
    """A parameter that the point leaves alone is shown as the scenario has it."""
    try:
        scenario = _scenario(point)
    except InputError as error:
        shown = {key: _cell(point[key].value) if key in point else None for key in parameters}
        written = [_cell(point["seed"].value)] if "seed" in point else seeds
        return [Case(shown, seed, error) for seed in written]
    data = scenario.model_dump(mode="json")
    shown = {k: _cell(point[k].value if k in point else _value(data, k)) for k in parameters}
    return [
        Case(shown, seed, scenario.model_copy(update={"seed": seed}))
        for seed in (scenario.seed if each is None else each for each in seeds)
    ]


def _cell(value: Any) -> Any:
    return value if is_number(value) or isinstance(value, str) else json.dumps(value)
