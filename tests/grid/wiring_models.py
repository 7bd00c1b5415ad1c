"""Small feeders with odd wiring, for the tests of the survey and the studies."""

from cosim.grid.model import FeederModel

HEAD = "New Circuit.c basekv=11 bus1=s\nNew Line.l bus1=s bus2=a length=1 units=km\n"
FOUR_WIRE = """New Transformer.t buses=[a b.1.2.3.4] conns=[delta wye] kvs=[11 0.4] kvas=[500 500]
    {earth}
    New Line.m phases=4 bus1=b.1.2.3.4 bus2=c.3.1.2.4 r1=0.2 r0=0.2 x1=0.02 x0=0.05 c1=0 c0=0
    New Load.x phases=1 bus1=c.1.4 kv=0.23 kw=10 pf=1 vminpu=0.5
"""
EARTH = "New Reactor.e phases=1 bus1=b.4 r=2 x=0"


def model(lines, bases="11 0.4"):
    ending = f"\nSet voltagebases=[{bases}]\nCalcv" if bases else ""
    return FeederModel("test", HEAD + lines + ending, (), ())
