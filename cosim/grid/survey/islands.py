"""Earthing the islands of a feeder: the parts that nothing joins to a source.

A dead delta load has no voltage to ground, and OpenDSS then solves no part of the circuit.
Earthing it sets that voltage to zero and changes nothing else.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components

from ..opendss.context import Dss
from ..opendss.elements import GROUND, Element, elements, quoted

EARTH_PREFIX = "reactor.cosim_earth_"  # how the labels of the earthing reactors begin


def admittance_matrix(dss: Dss) -> csc_array:
    """OpenDSS's matrix Y, in siemens. Its rows are those of `Engine.volts`, less ground."""
    size = dss.Circuit.NumNodes()
    # OpenDSS hands the matrix over only once it has tried to factorise it.
    return csc_array(tuple(dss.YMatrix.getYsparse(factor=True)), shape=(size, size))


def earthing_commands(dss: Dss) -> list[str]:
    """Commands that add a reactor to ground at each node of an island that has none yet."""
    island_count, island_of_row = connected_components(admittance_matrix(dss) != 0, directed=False)
    if island_count == 1:
        return []
    source_rows = []
    for source in _voltage_sources(dss):
        source_rows += _matrix_rows(source)
    earthed_rows = []
    for reactor in elements(dss, "reactor"):
        if reactor.label.startswith(EARTH_PREFIX):
            earthed_rows += _matrix_rows(reactor)

    is_fed = np.isin(island_of_row, island_of_row[source_rows])
    # A node that is an island by itself conducts only to ground, as a wye load's does.
    is_alone = np.bincount(island_of_row)[island_of_row] == 1
    rows = np.setdiff1d(np.flatnonzero(~is_fed & ~is_alone), earthed_rows)
    names = dss.Circuit.YNodeOrder()
    return [
        f"New {EARTH_PREFIX}{number} phases=1 bus1={quoted(names[row])} r=0 x=1"
        for number, row in enumerate(rows.tolist(), start=dss.Reactors.Count())
    ]


def _voltage_sources(dss: Dss) -> list[Element]:
    """The elements that can hold up a voltage: sources, and grid-forming inverters."""
    sources = list(elements(dss, "vsource"))
    for inverter in elements(dss, "storage", "pvsystem"):
        # `elements` has made this inverter OpenDSS's active element, whose properties are read.
        if dss.Properties.Value("ControlMode").lower() == "gfm":
            sources.append(inverter)
    return sources


def _matrix_rows(element: Element) -> list[int]:
    """The rows of Y for the nodes at an element's first terminal.

    Y leaves out ground, so a node's row is one less than its position in `Engine.volts`.
    """
    return [position - 1 for position in element.first_terminal if position != GROUND]
