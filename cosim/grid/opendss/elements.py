"""How a circuit's elements are wired, as plain data."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .context import Dss

SERIES = ("line", "reactor", "capacitor")
WOUND = ("transformer", "autotrans")
GENERATION = ("generator", "pvsystem", "storage", "vccs", "isource")
CUSTOMERS = ("load", "indmach012", *GENERATION)
# OpenDSS's parser takes any of these pairs as quote marks.
_QUOTE_MARKS = (('"', '"'), ("'", "'"), ("[", "]"), ("{", "}"), ("(", ")"))


@dataclass(frozen=True)
class Element:
    """`nodes` holds each terminal's conductors as positions in `Engine.volts`, 0 being ground.

    `closed` has the same shape, and is false where a conductor has been opened.
    `delta` says which of a transformer's windings are in delta.
    """

    kind: str
    name: str
    phases: int
    buses: tuple[str, ...]
    nodes: tuple[tuple[int, ...], ...]
    closed: tuple[tuple[bool, ...], ...]
    delta: tuple[bool, ...]

    @property
    def label(self) -> str:
        return f"{self.kind}.{self.name}"


def elements(dss: Dss, *kinds: str) -> Iterator[Element]:
    """The enabled elements of these classes. Each is OpenDSS's active element while in hand."""
    active = dss.CktElement
    for label in labels(dss, *kinds):
        kind, _, name = label.partition(".")
        width, flat = active.NumConductors(), [int(node) for node in active.NodeRef()]
        nodes = tuple(tuple(flat[i : i + width]) for i in range(0, len(flat), width))
        closed = tuple(
            tuple(not active.IsOpen(terminal, i + 1) for i in range(width))
            if active.IsOpen(terminal, 0)
            else (True,) * width
            for terminal in range(1, len(nodes) + 1)
        )
        buses = tuple(bus.partition(".")[0].lower() for bus in active.BusNames())
        connections = winding_values(dss, "Conns") if kind in WOUND else []
        delta = tuple(connection.lower() == "delta" for connection in connections)
        yield Element(kind, name, active.NumPhases(), buses, nodes, closed, delta)


def labels(dss: Dss, *kinds: str) -> Iterator[str]:
    """Like `elements`, but only their names, so it serves for controls and meters too."""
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
    buses = set()
    for kind in *SERIES, *WOUND:
        for name in _names(dss, kind):
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            if not dss.CktElement.Enabled():
                buses |= {bus.partition(".")[0].lower() for bus in dss.CktElement.BusNames()}
    return buses


def stated_properties(dss: Dss) -> dict[str, Any]:
    """Those that the model gave the active element. Names are in lower case, with % as `pct`."""
    return {name.lower(): value for name, value in json.loads(dss.Element.ToJSON(0)).items()}


def quoted(name: str) -> str:
    """A name as one word of an OpenDSS command, whatever quote marks it holds."""
    opening, closing = next((pair for pair in _QUOTE_MARKS if pair[1] not in name), ("", ""))
    return f"{opening}{name}{closing}"


def edit(label: str, properties: str) -> str:
    """The command that sets these properties of an element."""
    return f"Edit {quoted(label)} {properties}"


def _names(dss: Dss, kind: str) -> list[str]:
    dss.Basic.SetActiveClass(kind)
    return list(dss.ActiveClass.AllNames()) if dss.ActiveClass.Count() else []


def winding_values(dss: Dss, name: str) -> list[str]:
    """A property of the active transformer that has one value for each winding."""
    return str(dss.Properties.Value(name)).strip("[] ").replace(",", " ").split()
