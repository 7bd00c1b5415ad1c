"""How a circuit's elements are wired, as plain data."""

from collections.abc import Iterator
from dataclasses import dataclass

from .context import Dss

SERIES = ("line", "reactor", "capacitor")
WOUND = ("transformer", "autotrans")
GENERATION = ("generator", "pvsystem", "storage")
CUSTOMERS = ("load", "indmach012", *GENERATION)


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
    for kind in kinds:
        dss.Basic.SetActiveClass(kind)
        names = dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else []
        for name in names:
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            if not active.Enabled():
                continue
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
            yield Element(kind, name.lower(), active.NumPhases(), buses, nodes, closed, delta)


def winding_values(dss: Dss, name: str) -> list[str]:
    """A property of the active transformer that has one value for each winding."""
    return str(dss.Properties.Value(name)).strip("[] ").replace(",", " ").split()
