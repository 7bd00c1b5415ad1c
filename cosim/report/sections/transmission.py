"""The report's sections on the transmission network, its generators and observed prices."""

from ...results.plots.catalogue import can_draw
from ...results.plots.data import PlotData
from ..document import Section
from .blocks import chart_blocks
from .sliders import transmission_map_block


def transmission_sections(data: PlotData) -> list[Section]:
    """Lay out the three sections. One that the run has no data for has no blocks."""
    network = []
    if can_draw("transmission_map", data):
        network.append(transmission_map_block(data))
    network += chart_blocks(data, "congestion", title="")
    generators = chart_blocks(data, "generator_profit", "generator_costs", half_width=True)
    generators += chart_blocks(data, "generator_offers")
    return [
        Section("Transmission", network),
        Section("Generators", generators),
        Section("Observed prices", chart_blocks(data, "observed_prices", title="")),
    ]
