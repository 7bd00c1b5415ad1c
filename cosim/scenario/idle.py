"""Finding the keys that a scenario changes to no effect, which are called *idle*.

There is one rule: a key that is not at its default, and that belongs to a model which the run
does not use, is named in a note. `switches.py` says which models a scenario leaves out.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel

from ..core.settings import Idle
from .schema import Scenario
from .switches import switched_off

# Notes are stored as text, so this one template both writes an idle note and recognises it. It
# becomes part of a regular expression, so must hold no character that is special there.
_NOTE_TEMPLATE = "{keys} {verb} no effect, as {reason}"
_KEY_SEPARATOR = ", "
_KEY_PATTERN = r"[\w.]+"  # "feeders.0.node"
# "market.reserve_mw, inputs.wind have no effect, as real system prices replace the simulation."
_IDLE_NOTE = re.compile(
    _NOTE_TEMPLATE.format(
        keys=f"{_KEY_PATTERN}(?:{_KEY_SEPARATOR}{_KEY_PATTERN})*", verb=r"\w+", reason=".+"
    ),
    re.DOTALL,
)
# The lists whose items' keys are judged one by one. Any other list counts as one value.
_LISTS_OF_BLOCKS = ("firms", "feeders")


def idle_keys(scenario: Scenario, further: Iterable[Idle] = ()) -> dict[str, list[str]]:
    """List the changed keys that nothing reads, each under the first reason that covers it.

    `further` gives more idle keys, which are known only once the scenario's data files are read.
    """
    changed = list(changed_keys(scenario))
    already_named: set[str] = set()
    keys_by_reason: dict[str, list[str]] = {}
    for idle in [*further, *switched_off(scenario)]:
        for key in changed:
            is_idle = _is_within(key, idle.keys) and not _is_within(key, idle.but)
            if is_idle and key not in already_named:
                keys_by_reason.setdefault(idle.reason, []).append(key)
                already_named.add(key)
    return keys_by_reason


def idle_notes(scenario: Scenario, further: Iterable[Idle] = ()) -> list[str]:
    """Write a sentence for each reason in `idle_keys`."""
    notes = []
    for reason, keys in idle_keys(scenario, further).items():
        verb = "has" if len(keys) == 1 else "have"
        sentence = _NOTE_TEMPLATE.format(keys=_KEY_SEPARATOR.join(keys), verb=verb, reason=reason)
        notes.append(f"{sentence}.")
    return notes


def is_idle_note(note: str) -> bool:
    """Say whether a note has the whole form of those that `idle_notes` writes."""
    return bool(_IDLE_NOTE.fullmatch(note))


def changed_keys(block: BaseModel, prefix: str = "") -> Iterator[str]:
    """Yield the dotted key of every value that differs from its default."""
    for name, field in type(block).model_fields.items():
        value: Any = getattr(block, name)
        if value == field.default:
            continue
        if isinstance(value, BaseModel):
            yield from changed_keys(value, f"{prefix}{name}.")
        elif name in _LISTS_OF_BLOCKS:
            for number, item in enumerate(value):
                yield from changed_keys(item, f"{prefix}{name}.{number}.")
        else:
            yield prefix + name


def _is_within(key: str, outer_keys: Iterable[str]) -> bool:
    """Say whether a key is, or lies inside, one of the outer keys. In those, `*` is any item."""
    general_key = ".".join("*" if part.isdecimal() else part for part in key.split("."))
    # The closing dots keep `market.wind` from matching `market.wind_capacity_mw`.
    return any(f"{general_key}.".startswith(f"{outer}.") for outer in outer_keys)
