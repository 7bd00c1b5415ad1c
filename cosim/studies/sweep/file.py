"""From a sweep's YAML or CSV file to the cases that it asks for."""

import itertools
import json
import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.randomness import stream
from ...errors import InputError, Problem, suggest
from ...inputs.files.text import read_text, user_path
from ...inputs.files.workbook import WORKBOOKS
from ...scenario.bundled import bundled_sweeps
from ...scenario.document import Document, parse
from ...scenario.loading import load, locate
from ...scenario.schema import Scenario, name_from
from .keys import (
    MAX_RUNS,
    CognitiveMap,
    Hosting,
    SweepKeys,
    check_keys,
    is_choice,
    is_number,
    read_keys,
)
from .points import Point, Setting, read_points

_OUTPUTS = (
    *("violations", "v_min_pu", "v_max_pu", "overloads", "tap_operations", "losses_kwh"),
    *("flex_delivered_kwh", "unmet_charge_kwh", "mean_day_ahead_price", "aggregator_profit_gbp"),
)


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
    file = read_keys(document)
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
    check_keys(document, file, keys, len(seeds) * len(listed) * math.prod(map(len, grid)))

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


def _setting(document: Document, value: Any, *key: str | int) -> Setting:
    file, line, folder = document.origin(key)
    return Setting(f"{file}, line {line}", value, folder)


def _merged(points: tuple[Point, ...]) -> Point:
    return {key: setting for point in points for key, setting in point.items()}


def _seeds(document: Document, file: SweepKeys) -> list[int | None]:
    seeds = file.seeds
    if type(seeds) is int and 0 < seeds <= MAX_RUNS:
        return list(range(1, seeds + 1))
    if isinstance(seeds, list) and seeds and all(type(s) is int and s >= 0 for s in seeds):
        return list(seeds)
    if seeds is not None:
        remedy = "Give how many, such as 5, or a list of whole numbers."
        document.complain(("seeds",), f"{seeds!r} is not allowed", remedy)
    return [None]


def _listed(document: Document, file: SweepKeys) -> list[Point]:
    cases = file.cases
    if isinstance(cases, str):
        return read_points(document.origin(()).folder / cases.replace("\\", "/"))
    if isinstance(cases, list) and cases and all(isinstance(case, dict) for case in cases):
        return [
            {key: _setting(document, value, "cases", number, key) for key, value in case.items()}
            for number, case in enumerate(cases)
        ]
    if cases is not None:
        remedy = "Give a CSV file, or a list of blocks of scenario keys."
        document.complain(("cases",), "it holds no cases", remedy)
    return [{}]


def _drawn(document: Document, file: SweepKeys, example: Point) -> list[Point]:
    """Each key has a stream of its own, so adding a range leaves the others' draws alone."""
    count = file.samples or 1
    points: list[Point] = [{} for _ in range(count)]
    for key, ends in file.ranges.items():
        random, whole = stream(file.sampling_seed, f"sweep/{key}"), False
        shares = random.random(count)
        if file.sampling == "latin_hypercube":
            shares = (random.permutation(count) + shares) / count
        if is_choice(ends):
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
