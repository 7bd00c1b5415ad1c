"""Panels of life in a feeder's homes: the activities that wait for a price, and temperatures.

An *activity* is a use of electricity, such as laundry, that a household may put off while the price
is high. A *cluster* is a group of households with the same activities.
"""

from ..data import PlotData
from ..timeline import Line, Panel

_MAX_ACTIVITIES = 7


def activity_panels(data: PlotData) -> list[Panel]:
    """Draw the demand of all activities, with and without waiting, and of the largest ones."""
    activity_kw = data.feeder_table("activities")
    totals = [
        Line("At this tariff", activity_kw.pop("total_kw")),
        Line("If none waited", activity_kw.pop("wanted_kw")),
    ]
    # The remaining columns are named CLUSTER.ACTIVITY_kw.
    clusters = {column.partition(".")[0] for column in activity_kw}
    by_energy = sorted(activity_kw, key=lambda column: -activity_kw[column].sum())
    largest = []
    for column in by_energy[:_MAX_ACTIVITIES]:
        label = column.removesuffix("_kw")
        if len(clusters) == 1:
            _, _, label = label.partition(".")
        largest.append(Line(label, activity_kw[column]))
    return [
        Panel("All activities", "Demand", "kW", totals),
        Panel("The largest activities", "Demand", "kW", largest),
    ]


def room_temperature_panels(data: PlotData) -> list[Panel]:
    """Draw how far rooms with heat pumps were from the temperature that households chose."""
    return [_temperature_panel(data, table="heat_pumps", subject="Room temperature")]


def hot_water_panels(data: PlotData) -> list[Panel]:
    """Draw how far the water in cylinders was from its set temperature."""
    return [_temperature_panel(data, table="hot_water", subject="Hot water")]


def _temperature_panel(data: PlotData, table: str, subject: str) -> Panel:
    offset_c = data.feeder_table(table)
    lines = [
        Line("Coldest", offset_c["coldest_c"]),
        Line("Warmest", offset_c["warmest_c"], fill=True),
        Line("Mean", offset_c["mean_c"]),
    ]
    title = f"{subject} above its setting, and its limits"
    limits_c = data.store.about["comfort_limits_c"][table]
    return Panel(title, "Above setting", "°C", lines, limits=limits_c)
