"""Writing what has changed in models as JSON and one block of bytes.

*Origins* are the objects that existed before the first step. Each is named by its *path*, the
attributes and keys that lead to it, and is referred to as `["origin", path]`.

The JSON has two keys. `changed` gives the contents of each changed object, by its path. `new` lists
the objects made since the first step, each as its kind, its details and its contents.

Within those, a number, a text or null stands for itself. Anything else is a list that starts with
its kind: `["new", 3]` is the fourth new object, and `["range", 0, 48, 1]` is a range. An object
with two holders is written once, so that they still share it afterwards.
"""

import json
import math
from collections import deque
from datetime import UTC, date, datetime
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import (
    JSON_TYPES,
    SEQUENCE_TYPES,
    Saved,
    UnsavableState,
    attributes,
    can_be_made_again,
    class_name,
    generator_state,
    is_plain_container,
    memory_of,
    memory_owner,
)
from .origins import Origins


def save(origins: Origins) -> Saved:
    """The models' present state. Raises UnsavableState if any of it is not plain data."""
    writer = _Writer(origins)
    changed = {}
    for path in origins.changed():
        try:
            changed[path] = writer.contents(origins.by_path[path])
        except UnsavableState as error:
            raise UnsavableState(f"{path} holds {error}, which is not plain data") from None
        except RecursionError:
            raise UnsavableState(f"{path} holds objects that are nested too deeply") from None
    document = {"changed": changed, "new": writer.new_objects}
    description = json.dumps(document, separators=(",", ":"), check_circular=False)
    return Saved(description, np.concatenate([np.zeros(0, np.uint8), *writer.blocks]))


class _Writer:
    """Turns objects into what JSON can hold, and gathers arrays' bytes in `blocks`."""

    def __init__(self, origins: Origins) -> None:
        self.new_objects: list[Any] = []
        self.blocks: list[NDArray[np.uint8]] = []
        self._bytes_written = 0
        self._origins = origins
        self._reference_by_id: dict[int, list[Any]] = {}

    def contents(self, thing: Any) -> Any:
        """All that an object holds. For an array, that is the start and end of its bytes."""
        if isinstance(thing, SEQUENCE_TYPES):
            return [self._item(value) for value in thing]
        if isinstance(thing, np.ndarray):
            start = self._bytes_written
            self.blocks.append(memory_of(thing))
            self._bytes_written += thing.nbytes
            return [start, self._bytes_written]
        if isinstance(thing, dict):
            return [[self._item(key), self._item(value)] for key, value in thing.items()]
        if isinstance(thing, np.random.Generator):
            return generator_state(thing)
        described = {}
        for name, value in attributes(thing).items():
            try:
                described[name] = self._item(value)
            except UnsavableState as error:
                raise UnsavableState(f"{error} in `{name}`") from None
        return described

    def _item(self, thing: Any) -> Any:
        """One thing inside another: its value, or else a reference to it."""
        kind: type = type(thing)
        if kind in JSON_TYPES:
            is_json = kind is not float or math.isfinite(thing)
            return thing if is_json else ["float", repr(thing)]
        if reference := self._reference_by_id.get(id(thing)):
            return reference
        if path := self._origins.path_by_id.get(id(thing)):
            return ["origin", path]
        if isinstance(thing, np.generic) and _is_plain(thing.dtype):
            return ["scalar", thing.dtype.str, thing.tobytes().hex()]
        if kind is range or kind is slice:
            return [kind.__name__, *map(self._item, (thing.start, thing.stop, thing.step))]
        if kind is date:
            return ["date", thing.isoformat()]
        if kind is datetime and thing.tzinfo in (None, UTC):
            return ["datetime", thing.isoformat()]
        if isinstance(thing, Enum) and can_be_made_again(kind):
            return ["member", class_name(kind), thing.name]

        # The reference comes before the contents, which may lead back to this object.
        number = len(self.new_objects)
        reference = self._reference_by_id[id(thing)] = ["new", number]
        self.new_objects.append(None)
        self.new_objects[number] = self._new_object(thing)
        return reference

    def _new_object(self, thing: Any) -> list[Any]:
        kind: type = type(thing)
        if kind is np.ndarray:
            return self._new_array(thing)
        if kind in (list, tuple, set, dict, np.random.Generator):
            return [kind.__name__, None, self.contents(thing)]
        if kind is deque:
            return ["deque", thing.maxlen, self.contents(thing)]
        tuple_has_attributes = isinstance(thing, tuple) and not is_plain_container(thing)
        if tuple_has_attributes or not can_be_made_again(kind):
            raise UnsavableState(f"a {kind.__name__}")
        form = "named tuple" if isinstance(thing, tuple) else "object"
        return [form, class_name(kind), self.contents(thing)]

    def _new_array(self, array: NDArray[Any]) -> list[Any]:
        """A view stays a view. Strides are kept too, since they set the order of a sum's terms."""
        if not _is_plain(array.dtype):
            raise UnsavableState(f"an array of {array.dtype}")
        layout = [array.dtype.str, array.shape, array.strides, array.flags.writeable]
        owner = memory_owner(array)
        if owner is array:
            return ["array", layout, self.contents(array)]
        offset = _address(array) - _address(owner) if array.size else 0
        return ["view", layout, [self._item(owner), offset]]


def _is_plain(dtype: np.dtype[Any]) -> bool:
    """Whether it is a boolean, a number, a time or a text."""
    return dtype.kind in "biufcmMSU"


def _address(array: NDArray[Any]) -> int:
    address: int = array.__array_interface__["data"][0]
    return address
