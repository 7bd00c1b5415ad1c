"""Listing a circuit's elements as plain data, and writing the commands that edit them.

An element's *kind* is its OpenDSS class, and its *label* is `kind.name`, both in lower case.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .context import Dss

# Kinds that join nodes directly, that join them through windings, and that give or take power.
SERIES_CLASSES = ("line", "reactor", "capacitor")
TRANSFORMER_CLASSES = ("transformer", "autotrans")
GENERATION_CLASSES = ("generator", "pvsystem", "storage", "vccs", "isource")
CUSTOMER_CLASSES = ("load", "indmach012", *GENERATION_CLASSES)
ANY_CONDUCTOR = 0  # for `IsOpen`, which counts conductors from 1
# OpenDSS's parser takes any of these pairs as quote marks.
_QUOTE_MARKS = (('"', '"'), ("'", "'"), ("[", "]"), ("{", "}"), ("(", ")"))


@dataclass(frozen=True)
class Element:
    """How one element is wired."""

    kind: str
    name: str
    phases: int
    buses: tuple[str, ...]  # by terminal
    nodes: tuple[
        tuple[int, ...], ...
    ]  # [terminal][conductor]: a place in `Engine.volts`, 0 if ground
    closed: tuple[tuple[bool, ...], ...]  # [terminal][conductor]: false where it has been opened
    delta: tuple[bool, ...]  # by winding, for a transformer: whether it is in delta

    @property
    def label(self) -> str:
        """The element's full name in OpenDSS, such as `line.650632`."""
        return f"{self.kind}.{self.name}"


def elements(dss: Dss, *kinds: str) -> Iterator[Element]:
    """The enabled elements of these kinds. Each is OpenDSS's active element as it is yielded."""
    active = dss.CktElement
    for label in labels(dss, *kinds):
        kind, _, name = label.partition(".")
        nodes = _nodes_by_terminal(dss)
        closed = tuple(_closed_conductors(dss, terminal + 1) for terminal in range(len(nodes)))
        connections = winding_values(dss, "Conns") if kind in TRANSFORMER_CLASSES else []
        yield Element(
            kind=kind,
            name=name,
            phases=active.NumPhases(),
            buses=_buses(dss),
            nodes=nodes,
            closed=closed,
            delta=tuple(connection.lower() == "delta" for connection in connections),
        )


def labels(dss: Dss, *kinds: str) -> Iterator[str]:
    """The labels of the enabled elements of these kinds, which may be controls and meters too.

    Each is OpenDSS's active element as it is yielded.
    """
    for kind in kinds:
        for name in _names(dss, kind):
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            if dss.CktElement.Enabled():
                yield f"{kind}.{name.lower()}"


def class_names(dss: Dss, family: str) -> list[str]:
    """OpenDSS's classes of one family, such as `TControlClass`, in lower case."""
    names = []
    for name in dss.Basic.Classes():
        dss.Basic.SetActiveClass(name)
        if dss.ActiveClass.ActiveClassParent() == family:
            names.append(name.lower())
    return names


def switched_out_buses(dss: Dss) -> set[str]:
    """The buses at the ends of disabled lines and transformers."""
    buses: set[str] = set()
    for kind in *SERIES_CLASSES, *TRANSFORMER_CLASSES:
        for name in _names(dss, kind):
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            if not dss.CktElement.Enabled():
                buses.update(_buses(dss))
    return buses


def stated_properties(dss: Dss) -> dict[str, Any]:
    """The properties that the model gave the active element, in lower case and with % as `pct`."""
    return {name.lower(): value for name, value in json.loads(dss.Element.ToJSON(0)).items()}


def quoted(name: str) -> str:
    """A name as one word of an OpenDSS command, whatever quote marks it holds."""
    for opening, closing in _QUOTE_MARKS:
        if closing not in name:
            return f"{opening}{name}{closing}"
    return name


def edit(label: str, properties: str) -> str:
    """The command that sets these properties of an element."""
    return f"Edit {quoted(label)} {properties}"


def winding_values(dss: Dss, name: str) -> list[str]:
    """A property of the active transformer that has one value for each winding."""
    return str(dss.Properties.Value(name)).strip("[] ").replace(",", " ").split()


def _names(dss: Dss, kind: str) -> list[str]:
    """The names of all the elements of one kind, enabled or not."""
    dss.Basic.SetActiveClass(kind)
    return list(dss.ActiveClass.AllNames()) if dss.ActiveClass.Count() else []


def _buses(dss: Dss) -> tuple[str, ...]:
    """The bus at each terminal of the active element, without its node numbers."""
    return tuple(bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames())


def _nodes_by_terminal(dss: Dss) -> tuple[tuple[int, ...], ...]:
    """The node of each conductor of the active element, terminal by terminal."""
    conductors = dss.CktElement.NumConductors()
    nodes = [int(node) for node in dss.CktElement.NodeRef()]
    starts = range(0, len(nodes), conductors)
    return tuple(tuple(nodes[start : start + conductors]) for start in starts)


def _closed_conductors(dss: Dss, terminal: int) -> tuple[bool, ...]:
    """Whether each conductor is closed at a terminal of the active element, counted from 1."""
    active = dss.CktElement
    conductors: int = active.NumConductors()
    if not active.IsOpen(terminal, ANY_CONDUCTOR):
        return (True,) * conductors
    return tuple(not active.IsOpen(terminal, conductor + 1) for conductor in range(conductors))
