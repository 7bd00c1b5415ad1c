"""Small OpenDSS models for the tests of the script reader, and two ways to solve them."""

import pytest

from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.context import borrowed
from cosim.grid.reading import read_feeder

HEAD = """Clear
New Circuit.c basekv=11
New Line.l bus1=sourcebus bus2=a length=1 units=km
"""
LOADS = """New Load.x bus1=a kv=11 kw=10 pf=1
New Load.y bus1=a kv=11 kw=20 pf=1
New Load.z bus1=a kv=11 kw=40 pf=1
"""


def read_model(folder, master, others=()):
    """Write the files, as text or bytes, and read them."""
    for name, content in {"master.dss": master, **dict(others)}.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_feeder(str(folder / "master.dss"))


def served_kw(model):
    flow = power_flow(model)
    return pytest.approx(flow.source_kw - flow.losses_kw, rel=1e-3)


def plain_kw(folder):
    """The source's power when OpenDSS reads the same files itself."""
    with borrowed() as dss:
        dss.Text.Command(f'Redirect "{folder / "master.dss"}"')
        dss.Solution.Solve()
        return pytest.approx(-dss.Circuit.TotalPower()[0], rel=1e-5)


def notes_of(model):
    return "\n".join(model.notes)
