"""A feeder's tree, and where its buses are drawn."""

import itertools

import pytest
from wiring_models import HEAD, model

from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.survey.layout import layout
from cosim.grid.survey.topology import topology


def test_topology_with_a_loop_an_open_tie_and_a_length_in_no_unit():
    feeder = model("""New Line.m bus1=b bus2=a length=500 units=m
        New Line.n bus1=a bus2=c length=2
        New Line.loop bus1=b bus2=c
        New Line.tie bus1=c bus2=d
        Open Line.tie 1""")
    with Engine(feeder) as engine:
        tree = topology(engine)
    found = {name: tuple(vars(bus).values()) for name, bus in tree.buses.items()}
    assert found == {
        "s": (None, ("a",), 0, 0),
        "a": ("s", ("b", "c"), 1, 1),
        "b": ("a", (), 2, 1.5),
        "c": ("a", (), 2, None),
    }
    assert tree.loops == (("b", "c"),)


@pytest.mark.parametrize("name", ["ieee123", "gb-lv"])
def test_a_computed_layout_keeps_buses_apart_and_branches_from_crossing(name):
    with Engine(read_feeder(name)) as engine:
        tree = topology(engine)
        drawing = layout(engine, tree)
    at = drawing.positions
    assert drawing.computed and len(set(at.values())) == len(tree.buses)
    branches = sorted((*at[bus.parent], at[n][1]) for n, bus in tree.buses.items() if bus.parent)
    for (x, _, end), (next_x, _, next_end) in itertools.pairwise(branches):
        assert x != next_x or end < next_end


def test_the_models_own_coordinates_are_used(tmp_path):
    (tmp_path / "XY.csv").write_text("bus,x,y\nS, 1, 2\nA 30 40\nunused,0,0\n")
    (tmp_path / "m.dss").write_text(HEAD + "New Line.m bus1=a bus2=b\nBusCoords xy.csv")
    with Engine(read_feeder(str(tmp_path / "m.dss"))) as engine:
        drawing = layout(engine, topology(engine))
    assert not drawing.computed
    assert drawing.positions == {"s": (1, 2), "a": (30, 40), "b": (30, 40)}
