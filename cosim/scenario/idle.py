"""Finding the keys that a scenario changes to no effect.

There is one rule: a key that is not at its default, and that belongs to a model which the run
does not use, is named in a note. `switches.py` says which models a scenario leaves out.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel

from ..core.settings import Idle
from .schema import Scenario
from .switches import switched_off

_NO_EFFECT = " no effect, as "


def idle_keys(scenario: Scenario, further: Iterable[Idle] = ()) -> dict[str, list[str]]:
    """The changed keys that nothing reads, each under the first reason that covers it.

    `further` are the reasons that only the scenario's files show.
    """
    changed = list(changed_keys(scenario))
    named: set[str] = set()
    found: dict[str, list[str]] = {}
    for idle in [*further, *switched_off(scenario)]:
        for key in changed:
            if key not in named and _among(key, idle.keys) and not _among(key, idle.but):
                found.setdefault(idle.reason, []).append(key)
                named.add(key)
    return found


def idle_notes(scenario: Scenario, further: Iterable[Idle] = ()) -> list[str]:
    """A sentence for each reason in `idle_keys`."""
    return [
        f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'}{_NO_EFFECT}{reason}."
        for reason, keys in idle_keys(scenario, further).items()
    ]


def is_idle_note(note: str) -> bool:
    """Whether `idle_notes` wrote it."""
    return _NO_EFFECT in note


def changed_keys(block: BaseModel, prefix: str = "") -> Iterator[str]:
    """The dotted name of every value that differs from its default."""
    for name, field in type(block).model_fields.items():
        value: Any = getattr(block, name)
        if value == field.default:
            continue
        if isinstance(value, BaseModel):
            yield from changed_keys(value, f"{prefix}{name}.")
        elif name in ("firms", "feeders"):
            for number, item in enumerate(value):
                yield from changed_keys(item, f"{prefix}{name}.{number}.")
        else:
            yield prefix + name


def _among(key: str, blocks: Iterable[str]) -> bool:
    parts = key.split(".")
    any_item = ".".join("*" if part.isdecimal() else part for part in parts)
    return any(f"{any_item}.".startswith(f"{block}.") for block in blocks)
