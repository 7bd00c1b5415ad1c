"""Writes scenario-keys.md from the scenario's schema."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from cosim import Scenario

PAGE = Path(__file__).with_name("scenario-keys.md")
_HEADER = ["| Key | Default | Range | Meaning |", "| --- | --- | --- | --- |"]
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def page() -> str:
    """The whole page, with the top-level keys first and then a table for each block."""
    lines = ["# Scenario keys", "", "Made by `python docs/scenario_keys.py`. `N` is a list item."]
    heading = None
    for key, row in sorted(_rows(Scenario, ""), key=lambda item: "." in item[0]):
        block = key.partition(".")[0] if "." in key else "Top level"
        if block != heading:
            lines += ["", f"## {block}", "", *_HEADER]
            heading = block
        lines.append(row)
    return "\n".join(lines) + "\n"


def _rows(model: type[BaseModel], prefix: str) -> Iterator[tuple[str, str]]:
    """Each key under a block, with its row of the table."""
    schemas = model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        inner = _model_in(field.annotation)
        if field.description or inner is None:
            default = field.get_default(call_default_factory=True)
            shown = "required" if field.is_required() else _shown(default)
            meaning = " ".join((field.description or "").split()).replace("|", "\\|")
            yield key, f"| `{key}` | {shown} | {_range(schemas[field.alias or name])} | {meaning} |"
        if inner:
            item = ""
            if _is_list(field.annotation):
                item += "N."
            if get_origin(field.annotation) is dict:
                item += "NAME."
            yield from _rows(inner, f"{key}.{item}")


def _range(schema: dict[str, Any]) -> str:
    """A number's bounds, from its JSON schema."""
    limits = []
    for option in schema.get("anyOf", [schema]):
        if option.get("type") in ("integer", "number"):
            limits += [
                f"{sign} {option[key]:,.10g}" for key, sign in _BOUNDS.items() if key in option
            ]
    return ", ".join(limits)


def _shown(default: Any) -> str:
    """A default as JSON, or nothing if it is a block or is too long for the table."""
    text = "" if isinstance(default, BaseModel) else json.dumps(to_jsonable_python(default))
    return f"`{text}`" if 0 < len(text) < 60 else ""


def _model_in(annotation: Any) -> type[BaseModel] | None:
    """The block of settings that a field holds, whether directly or in a list or union."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _is_list(annotation: Any) -> bool:
    origin = getattr(annotation, "__origin__", None)
    return origin in (list, tuple) or any(map(_is_list, get_args(annotation)))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
