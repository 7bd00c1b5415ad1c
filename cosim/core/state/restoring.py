"""Putting saved state into models that were made from the same inputs. `saving` has the format."""

import json
from collections import deque
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import Saved, class_named, memory_of, set_attributes
from .origins import Origins

_CONTAINERS = {"list": list, "set": set, "dict": dict}


class MismatchedState(Exception):
    """Saved state that is damaged, or that does not fit these models."""


def restore(origins: Origins, saved: Saved) -> None:
    """Change the models, which must not have been stepped, to the state that was saved.

    Raises:
        MismatchedState: If the state does not fit them. They are then of no further use.
    """
    try:
        document = json.loads(saved.description)
        reader = _Reader(origins, document["new"], saved.numbers)
        for path, contents in document["changed"].items():
            reader.fill(origins.by_path[path], contents)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise MismatchedState(f"{type(error).__name__}: {error}") from error
    for model in [*origins.by_path.values(), *reader.made.values()]:
        if hasattr(type(model), "state_restored"):
            model.state_restored()


class _Reader:
    """Makes each new object when it is first referred to, and keeps it in `made` by its number."""

    def __init__(
        self, origins: Origins, new_objects: list[Any], numbers: NDArray[np.uint8]
    ) -> None:
        self.made: dict[int, Any] = {}
        self._origins = origins
        self._new_objects = new_objects
        self._numbers = numbers

    def fill(self, thing: Any, contents: Any) -> None:
        """Replace all that an object holds, in place, so that its holders see the change."""
        if isinstance(thing, np.ndarray):
            start, stop = contents
            writeable = thing.flags.writeable
            thing.flags.writeable = True
            memory_of(thing)[:] = self._numbers[start:stop].reshape(thing.nbytes)
            thing.flags.writeable = writeable
        elif isinstance(thing, np.random.Generator):
            seeds: Any = thing.bit_generator.seed_seq
            seeds.spawn(contents["spawned"] - seeds.n_children_spawned)
            thing.bit_generator.state = contents["stream"]
        elif isinstance(thing, dict):
            thing.clear()
            for key, value in contents:
                thing[self._item(key)] = self._item(value)
        elif isinstance(thing, list | deque):
            thing.clear()
            thing.extend(map(self._item, contents))
        elif isinstance(thing, set):
            thing.clear()
            thing.update(map(self._item, contents))
        else:
            set_attributes(thing, {name: self._item(value) for name, value in contents.items()})

    def _item(self, item: Any) -> Any:
        match item:
            case ["new", number]:
                if number not in self.made:
                    self._make(number)
                return self.made[number]
            case ["origin", path]:
                return self._origins.by_path[path]
            case ["float", text]:
                return float(text)
            case ["scalar", dtype, digits]:
                return np.frombuffer(bytes.fromhex(digits), dtype)[0]
            case ["range", *ends]:
                return range(*map(self._item, ends))
            case ["slice", *ends]:
                return slice(*map(self._item, ends))
            case ["date", text]:
                return date.fromisoformat(text)
            case ["datetime", text]:
                return datetime.fromisoformat(text)
            case ["member", enumeration, name]:
                return class_named(enumeration)[name]
            case list() | dict():
                raise ValueError(f"{item!r:.40} is no item")
        return item

    def _make(self, number: int) -> None:
        form, details, contents = self._new_objects[number]
        if form == "tuple":
            self.made[number] = tuple(map(self._item, contents))
        elif form == "named tuple":
            self.made[number] = tuple.__new__(class_named(details), map(self._item, contents))
        elif form == "array":
            start, stop = contents
            self.made[number] = _array(details, self._numbers[start:stop].copy(), offset=0)
        elif form == "view":
            owner, offset = contents
            self.made[number] = _array(details, memory_of(self._item(owner)), offset)
        else:
            # It is listed while still empty, since its contents may lead back to it.
            self.made[number] = _empty(form, details, contents)
            self.fill(self.made[number], contents)


def _empty(form: str, details: Any, contents: Any) -> Any:
    """A new object of this form, for `fill` to fill."""
    if form == "object":
        return object.__new__(class_named(details))
    if form == "deque":
        return deque(maxlen=details)
    if form == "Generator":
        seeds = np.random.SeedSequence(
            contents["entropy"], spawn_key=contents["spawn_key"], pool_size=contents["pool_size"]
        )
        return np.random.default_rng(seeds)
    return _CONTAINERS[form]()


def _array(layout: list[Any], memory: NDArray[np.uint8], offset: int) -> NDArray[Any]:
    """An array on this memory. NumPy refuses a layout that would reach outside it."""
    dtype, shape, strides, writeable = layout
    if np.dtype(dtype).hasobject:
        raise ValueError("an array holds objects")
    if not all(shape):
        return np.empty(shape, dtype)
    array: NDArray[Any] = np.ndarray(shape, dtype, memory, offset, strides)
    if not writeable:
        array.flags.writeable = False
    return array
