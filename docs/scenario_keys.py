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
            item = "N." * _is_list(field.annotation) + "NAME." * (
                get_origin(field.annotation) is dict
            )
            yield from _rows(inner, f"{key}.{item}")


def _range(schema: dict[str, Any]) -> str:
    return ", ".join(
        f"{sign} {each[bound]:,.10g}"
        for each in schema.get("anyOf", [schema])
        for bound, sign in _BOUNDS.items()
        if each.get("type") in ("integer", "number") and bound in each
    )


def _shown(default: Any) -> str:
    text = "" if isinstance(default, BaseModel) else json.dumps(to_jsonable_python(default))
    return f"`{text}`" if 0 < len(text) < 60 else ""


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _is_list(annotation: Any) -> bool:
    origin = getattr(annotation, "__origin__", None)
    return origin in (list, tuple) or any(map(_is_list, get_args(annotation)))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
