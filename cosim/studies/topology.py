"""A feeder's tree of buses and a drawing of it, for `cosim feeder`."""

from typing import NamedTuple

from ..grid.model import FeederModel
from ..grid.opendss.engine import Engine
from ..grid.survey.layout import Layout, layout
from ..grid.survey.nodes import survey
from ..grid.survey.topology import Topology, topology


class FeederShape(NamedTuple):
    """How a feeder's buses are joined, where to draw them, and notes on how it was read."""

    tree: Topology
    layout: Layout
    notes: list[str]


def trace_feeder(model: FeederModel) -> FeederShape:
    """Load a feeder into OpenDSS, and follow its branches out from the source."""
    with Engine(model) as engine:
        notes = [*model.notes, *survey(engine).notes]
        tree = topology(engine)
        return FeederShape(tree=tree, layout=layout(engine, tree), notes=notes)
