"""What counts as state, and how to list and replace what an object holds."""

import __future__

import logging
import re
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time, timedelta, tzinfo
from enum import Enum
from functools import cache, partial
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..settings import Settings

JSON_TYPES = frozenset({type(None), bool, int, float, str})
# Nothing can change these, so only their place in the models matters.
VALUE_TYPES = (*JSON_TYPES, np.generic, range, slice, date, Enum)
_FIXED_TYPES = (
    *(Settings, PurePath, re.Pattern, bytes, complex, frozenset, time, timedelta, tzinfo),
    *(type, ModuleType, FunctionType, BuiltinFunctionType, np.ufunc, np.dtype),
    *(logging.Logger, type(__future__.annotations)),
)
SEQUENCE_TYPES = (list, tuple, deque, set)


class UnsavableState(Exception):
    """Why a run's state cannot be saved, worded to follow "since"."""


class Saved(NamedTuple):
    """Models' state. `description` is JSON, and says where each array lies in `numbers`."""

    description: str
    numbers: NDArray[np.uint8]


class Namespace:
    """The variables of a user's module or class, in which a policy may also keep its state."""

    def __init__(self, owner: ModuleType | type) -> None:
        self.owner = owner


def is_fixed(thing: object) -> bool:
    """Whether it holds no state, like a function or a scenario's settings."""
    return isinstance(thing, _FIXED_TYPES) or type(thing).__module__ == "typing"


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("cosim.")


@cache
def has_plain_attributes(kind: type) -> bool:
    """Whether its instances are no more than their attributes.

    That holds for our classes, for a user's, and for SciPy's sparse matrices.
    """
    if kind.__module__.startswith("scipy.sparse._"):
        return True
    return all(
        base is object or is_ours(base) or is_users(base) or base.__module__ in ("abc", "typing")
        for base in kind.__mro__
    )


@cache
def can_be_made_again(kind: type) -> bool:
    """Whether an instance that is made during a run can be made from its name and its contents."""
    if getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is not kind:
        return False
    if issubclass(kind, tuple | Enum):
        return is_ours(kind) or is_users(kind)
    if not_state(kind) and not hasattr(kind, "state_restored"):
        return False  # Nothing would give it those attributes.
    return has_plain_attributes(kind)


def class_name(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def class_named(name: str) -> Any:
    """The class for a `class_name`. Nothing is imported, since the name comes from a file."""
    module, _, qualified = name.partition(":")
    kind = vars(sys.modules[module])[qualified]
    if not (isinstance(kind, type) and can_be_made_again(kind)):
        raise TypeError(f"{name} is not a class of plain data")
    return kind


def is_users(kind: type) -> bool:
    """Whether the class comes from a user's own file, or builds on one of ours from outside."""
    in_users_file = kind.__module__.startswith("cosim_user_")
    return not is_ours(kind) and (in_users_file or any(map(is_ours, kind.__mro__)))


def users_namespaces(kind: type) -> Iterable[ModuleType | type]:
    """The user's classes among this one and its bases, and the modules that define them."""
    for base in filter(is_users, kind.__mro__):
        yield base
        if base.__module__ in sys.modules:
            yield sys.modules[base.__module__]


def attributes(thing: object) -> dict[str, Any]:
    """An object's attributes, without those in its `NOT_STATE`."""
    if isinstance(thing, Namespace):
        variables = vars(thing.owner).items()
        return {name: value for name, value in variables if _is_variable(name, value)}
    kind: type = type(thing)
    held = dict(getattr(thing, "__dict__", ()))
    for name in _slots(kind):
        with suppress(AttributeError):
            held[name] = getattr(thing, name)
    for name in not_state(kind):
        held.pop(name, None)
    return held


def set_attributes(thing: object, wanted: dict[str, Any]) -> None:
    """Make `attributes(thing)` equal to `wanted`, even if the object is frozen."""
    unwanted = attributes(thing).keys() - wanted.keys()
    if isinstance(thing, Namespace):
        for name in unwanted:
            delattr(thing.owner, name)
        for name, value in wanted.items():
            setattr(thing.owner, name, value)
        return
    for name in unwanted:
        object.__delattr__(thing, name)
    for name, value in wanted.items():
        object.__setattr__(thing, name, value)


def bound_objects(call: MethodType | partial[Any]) -> tuple[object, ...]:
    """The objects that a bound method or a partial function carries with it."""
    if isinstance(call, MethodType):
        return (call.__self__,)
    return (call.func, *call.args, *call.keywords.values())


def memory_owner(array: NDArray[Any]) -> NDArray[Any]:
    """The array of which this one is a view, or else itself."""
    owner = array
    base: Any = array.base
    while base is not None:
        if isinstance(base, np.ndarray):
            owner = base
        base = getattr(base, "base", None)
    return owner


def memory_of(owner: NDArray[Any]) -> NDArray[np.uint8]:
    """An array's bytes, in the order in which they lie in memory. This is no copy."""
    return owner.ravel(order="K").view(np.uint8)


@cache
def not_state(kind: type) -> tuple[str, ...]:
    """The names in the `NOT_STATE` of a class and of its bases."""
    return tuple(name for base in kind.__mro__ for name in vars(base).get("NOT_STATE", ()))


@cache
def _slots(kind: type) -> tuple[str, ...]:
    return tuple(name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))


def _is_variable(name: str, value: object) -> bool:
    """Python's own entries, and methods and properties, are not variables."""
    return not name.startswith(("__", "_abc_")) and not hasattr(value, "__get__")
