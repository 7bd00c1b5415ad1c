"""Scenario data as plain values that remember which file and line each came from."""

import io
import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from ..core.limits import DEEPEST_YAML, MAX_YAML_CHARACTERS, MAX_YAML_VALUES
from ..errors import InputError, Problem

Key = tuple[str | int, ...]

_STANDARD = "tag:yaml.org,2002:"
# Text copied from a web page has no-break spaces where YAML needs ordinary ones.
_NO_BREAK = re.compile(r"(^|[:,-])[ \xa0]+", re.MULTILINE)
_BRACKETS = re.compile(r"([\[{]\s*){100}")
_COMMENT = re.compile(r"#.*")
# A key or a dash, or a comma that leads to an item and not to a key.
_STARTS_VALUE = re.compile(r":\s|^ *- |,(?![^,:\n]*:)", re.MULTILINE)


class Origin(NamedTuple):
    """`folder` is what relative paths start from. Values not from a file have line 0."""

    file: str
    line: int
    folder: Path


@dataclass
class Document:
    data: Any
    origins: dict[Key, Origin]
    problems: list[Problem] = field(default_factory=list)

    def origin(self, key: Key) -> Origin:
        """Where the key was written, or else the nearest block that should have held it."""
        while key not in self.origins:
            key = key[:-1]
        return self.origins[key]

    def complain(self, key: Key, cause: str, remedy: str) -> None:
        file, line, _ = self.origin(key)
        place = [f"line {line}"] * bool(line) + [f"key '{'.'.join(map(str, key))}'"] * bool(key)
        self.problems.append(Problem(file, ", ".join(place), cause, remedy))

    def overlay(self, other: "Document", at: Key = ()) -> None:
        """Lay `other` over the value at `at`. Blocks merge key by key; all else is replaced."""
        self.problems += other.problems

        replaced: set[Key] = set()
        origins = {at + key: origin for key, origin in other.origins.items()}

        def merged(old: Any, new: Any, key: Key) -> Any:
            origins[at + key] = other.origin(key)
            if isinstance(old, dict) and isinstance(new, dict):
                return old | {k: merged(old.get(k), v, (*key, k)) for k, v in new.items()}
            replaced.add(at + key)
            return new

        if at:
            parent = self.data
            for part in at[:-1]:
                parent = parent[part]
            old = parent.get(at[-1]) if isinstance(parent, dict) else parent[at[-1]]
            parent[at[-1]] = merged(old, other.data, ())
        else:
            self.data = merged(self.data, other.data, ())
        kept = {
            key: origin
            for key, origin in self.origins.items()
            if not any(key[:depth] in replaced for depth in range(len(key) + 1))
        }
        self.origins = kept | origins


def parse(text: str, file: str, folder: Path) -> Document:
    """Read YAML of plain values only. Dates stay text, for the schema to judge."""
    yaml = YAML(typ="safe", pure=True)
    document = Document(None, {(): Origin(file, 1, folder)})

    visited = itertools.count()

    def plain(node: Node, key: Key) -> Any:
        if next(visited) > MAX_YAML_VALUES or len(key) > DEEPEST_YAML:
            raise RecursionError
        kind = str(node.tag).removeprefix(_STANDARD)
        if isinstance(node, ScalarNode) and kind in ("int", "float", "bool", "null"):
            return yaml.constructor.construct_object(node)
        if kind not in ("str", "timestamp", "seq", "map"):
            document.complain(key, f"the YAML tag '{kind}' is not allowed", "Write a plain value.")
        if isinstance(node, ScalarNode):
            return node.value
        if isinstance(node, MappingNode):
            children = [(str(name.value), name, value) for name, value in node.value]
        else:
            children = [(index, value, value) for index, value in enumerate(node.value)]  # type: ignore[misc]
        values = {}
        for part, start, value in children:
            if str(start.tag) == f"{_STANDARD}merge":
                continue
            earlier = document.origins.get((*key, part))
            document.origins[*key, part] = Origin(file, start.start_mark.line + 1, folder)
            if earlier and part in values:
                document.complain((*key, part), f"it is also on line {earlier.line}", "Keep one.")
            values[part] = plain(value, (*key, part))
        if not isinstance(node, MappingNode):
            return list(values.values())
        for name, value in node.value:
            if str(name.tag) == f"{_STANDARD}merge":
                values = inherited(plain(value, (*key, "<<")), key) | values
        return values

    def inherited(merged: Any, key: Key) -> dict[str, Any]:
        """What `<<: *block` brings. Of several blocks, the first wins."""
        blocks = merged if isinstance(merged, list) else [merged]
        if not all(isinstance(block, dict) for block in blocks):
            document.complain((*key, "<<"), "only blocks can be merged", "Write <<: *name.")
            return {}
        return {name: value for block in blocks[::-1] for name, value in block.items()}

    if len(text) > MAX_YAML_CHARACTERS:
        cause = f"it has over {MAX_YAML_CHARACTERS:,} characters"
        raise InputError(
            Problem(file, "", cause, "Is it the right file? Put long lists in tables.")
        )
    try:
        if _is_plainly_too_large(text):
            raise RecursionError
        root = yaml.compose(_NO_BREAK.sub(lambda found: found[0].replace("\xa0", " "), text))
        document.data = None if root is None else plain(root, ())
    except (YAMLError, ValueError, KeyError) as error:
        raise InputError(_syntax_problem(error, file)) from None
    except RecursionError:
        most = f"{MAX_YAML_VALUES:,} values and {DEEPEST_YAML} levels"
        cause = f"it is too large or too deep for the limits of {most}"
        remedy = "Write it out without deep nesting or aliases that repeat themselves."
        raise InputError(Problem(file, "", cause, remedy)) from None
    return document


def _is_plainly_too_large(text: str) -> bool:
    """The parser would take long to reach the same answer."""
    values = _STARTS_VALUE.findall(_COMMENT.sub("", text))
    return len(values) > MAX_YAML_VALUES or bool(_BRACKETS.search(text))


def to_yaml(data: Any) -> str:
    yaml, text = YAML(pure=True), io.StringIO()
    yaml.width = 4096
    yaml.dump(data, text)
    return text.getvalue()


def _syntax_problem(error: Exception, file: str) -> Problem:
    place, cause = "", " ".join(str(error).split())
    if isinstance(error, MarkedYAMLError) and error.problem_mark:
        place, cause = f"line {error.problem_mark.line + 1}", str(error.problem)
    remedy = (
        "Indent with spaces, put a space after each colon, close each bracket, and put "
        "Windows paths in single quotes."
    )
    return Problem(file, place, f"it is not valid YAML ({cause})", remedy)
