"""From a name or a file, and any overrides, to a checked scenario."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..core.limits import DEEPEST_CHAIN
from ..errors import InputError, Problem, suggest
from ..inputs.files.text import read_text, user_path
from ..inputs.settings import InputSettings
from .bundled import bundled_scenarios
from .checking import checked
from .document import Document, Key, Origin, parse, to_yaml
from .schema import FORMAT, Scenario, name_from


def load_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a bundled scenario by name, or a YAML file.

    `overrides` has keys such as `days`, `customers.vehicles.share` or `feeders.0.represents`.
    Its paths are relative to the working folder. Raises `InputError` with every problem found.
    """
    return load(source, [("overrides", *item) for item in (overrides or {}).items()])


def load(
    source: str | os.PathLike[str],
    changes: Iterable[tuple[str, str, Any]],
    folders: Mapping[str, Path] | None = None,
) -> Scenario:
    """Each change is where it came from, a dotted key and a value.

    `folders` says, by where a change came from, what its paths start from.
    """
    path = locate(os.fspath(source), Path())
    if path is None:
        raise InputError(Problem(os.fspath(source), "", *_not_found(os.fspath(source), Path())))
    document = _read(path, ())
    document.data.setdefault("name", name_from(path.name))
    for label, key, value in changes:
        origin = Origin(label, 0, (folders or {}).get(label, Path()))
        _change(document, key, Document(_plain(value), {(): origin}))
    return checked(document)


def recheck(scenario: Scenario) -> Scenario:
    """Check a scenario that may have been made or copied without being loaded."""
    data = scenario.model_dump(warnings=False)
    return checked(Document(data, {(): Origin(f"scenario {scenario.name}", 0, Path())}))


def as_scenario(given: Scenario | str | os.PathLike[str]) -> Scenario:
    """A checked scenario from whatever the public functions accept: one, its name or its file."""
    return recheck(given) if isinstance(given, Scenario) else load_scenario(given)


def read_setting(setting: str) -> tuple[str, Any]:
    """The key and the value of KEY=VALUE, where the value is written as in a scenario file."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals):
        remedy = "Write it as customers.vehicles.share=0.5."
        raise InputError(Problem("--set", "", f"'{setting}' is not KEY=VALUE", remedy))
    names_file = key in (f"inputs.{each}" for each in InputSettings.file_keys())
    if key.endswith(".source") or (names_file and text not in ("", "null")):
        return key, text  # A path may hold characters that mean something in YAML.
    document = parse(text, f"--set {key}", Path())
    if document.problems:
        raise InputError(*document.problems)
    return key, document.data


def scenario_yaml(scenario: Scenario) -> str:
    """The scenario with every default written out, which loads again as it is."""
    return to_yaml(scenario.model_dump())


def locate(source: str, folder: Path) -> Path | None:
    """A bundled name wins over a file of that name."""
    if source in bundled_scenarios():
        return bundled_scenarios()[source]
    path = folder / user_path(source)
    return path if path.is_file() else None


def _not_found(source: str, folder: Path) -> tuple[str, str]:
    known = [*bundled_scenarios(), *(path.name for path in sorted(folder.glob("*.y*ml")))]
    remedy = f"Give a YAML file or a bundled name. {suggest(source, known)}"
    return f"there is no scenario '{source}'", remedy


def _read(path: Path, extended_by: tuple[Path, ...]) -> Document:
    """The file, laid over those that it extends."""
    document = parse(read_text(path), str(path), path.parent)
    if not isinstance(document.data, dict):
        remedy = "Write lines such as `days: 7`. `cosim init NAME` writes an example."
        raise InputError(Problem(str(path), "", "it holds no scenario keys", remedy))
    version = document.data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        cause = f"it is in scenario format {version}, and this version reads format {FORMAT}"
        document.complain(("format",), cause, "Upgrade gb-cosim.")
        raise InputError(*document.problems)
    if "extends" not in document.data:
        if "scenario" in document.data:
            remedy = "Run a sweep with `cosim sweep`. To build on a scenario, write `extends`."
            document.complain(("scenario",), "only a sweep has this key", remedy)
            raise InputError(*document.problems)
        return document
    parent = str(document.data.pop("extends"))
    parent_path, chain = locate(parent, path.parent), (*extended_by, path.resolve())
    if parent_path is None or parent_path.resolve() in chain:
        cycle = f"'{parent}' leads back to this file", "Remove one of the `extends` keys."
        document.complain(
            ("extends",), *(cycle if parent_path else _not_found(parent, path.parent))
        )
        raise InputError(*document.problems)
    if len(chain) > DEEPEST_CHAIN:
        cause = f"more than {DEEPEST_CHAIN} scenarios extend one another"
        document.complain(("extends",), cause, "Merge some of them.")
        raise InputError(*document.problems)
    base = _read(parent_path, chain)
    for own in "name", "description":
        base.data.pop(own, None)
    base.overlay(document)
    return base


def _change(document: Document, dotted: str, change: Document) -> None:
    key: Key = ()
    holder = document.data
    parts = dotted.split(".")
    for depth, part in enumerate(parts):
        if isinstance(holder, list):
            if not (part.isdecimal() and int(part) < len(holder)):
                cause = f"'{'.'.join(parts[:depth])}' is a list of {len(holder)}"
                remedy = "Choose an item by its number from 0, or give the whole list."
                document.problems.append(
                    Problem(change.origin(()).file, f"key '{dotted}'", cause, remedy)
                )
                return
            key += (int(part),)
        else:
            key += (part,)
        if depth + 1 == len(parts):
            break
        inner = holder.get(part) if isinstance(holder, dict) else holder[int(part)]
        if isinstance(inner, str) and key[0] == "feeders" and len(key) <= 2:
            # Spell out a feeder that was given by its source alone.
            inner = {"source": inner} if len(key) == 2 else [inner]
        elif not isinstance(inner, dict | list):
            inner = _default_list(key) or {}
            document.origins[key] = change.origin(())
        document.origins.setdefault((*key, "source"), document.origin(key))
        holder[key[-1]] = inner
        holder = inner
    document.overlay(change, key)


def _default_list(key: Key) -> list[Any] | None:
    """So that one item of a default list can be changed."""
    value: Any = Scenario.model_construct()
    for part in key:
        value = getattr(value, str(part), None)
    return _plain(value) if isinstance(value, list) else None


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
