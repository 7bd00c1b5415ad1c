"""Earthing the parts of a feeder that nothing joins to a source.

A dead delta load has no voltage to ground, and OpenDSS then solves no part of the circuit.
Earthing it sets that voltage to zero and changes nothing else.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components

from ..opendss.context import Dss
from ..opendss.elements import elements, quoted

EARTH_PREFIX = "reactor.cosim_earth_"


def admittance_matrix(dss: Dss) -> csc_array:
    """OpenDSS's Y, in siemens. Its rows are those of `Engine.volts`, less ground."""
    size = dss.Circuit.NumNodes()
    # OpenDSS hands the matrix over only once it has tried to factorise it.
    return csc_array(tuple(dss.YMatrix.getYsparse(True)), shape=(size, size))


def earthing_commands(dss: Dss) -> list[str]:
    """A reactor for each node of each such island that does not have one yet."""
    count, island = connected_components(admittance_matrix(dss) != 0, directed=False)
    if count == 1:
        return []
    sources = list(elements(dss, "vsource"))
    for inverter in elements(dss, "storage", "pvsystem"):
        if dss.Properties.Value("ControlMode").lower() == "gfm":  # grid-forming
            sources.append(inverter)
    fed = [island[node - 1] for source in sources for node in source.nodes[0] if node]
    earths = [part for part in elements(dss, "reactor") if part.label.startswith(EARTH_PREFIX)]
    earthed = [earth.nodes[0][0] - 1 for earth in earths]
    # A node that is an island by itself conducts only to ground, as a wye load's does.
    may_float = ~np.isin(island, fed) & (np.bincount(island)[island] > 1)
    rows = np.setdiff1d(np.flatnonzero(may_float), earthed)
    names = dss.Circuit.YNodeOrder()
    return [
        f"New {EARTH_PREFIX}{number} phases=1 bus1={quoted(names[row])} r=0 x=1"
        for number, row in enumerate(rows.tolist(), start=dss.Reactors.Count())
    ]
