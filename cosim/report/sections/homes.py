"""Panels for what homes pay, what they put off and how warm they are."""

from ...results.store import Store
from ..figures import Line, Panel

_MAX_ACTIVITIES = 7
_HEATERS = {"heat_pumps": "Room temperature", "hot_water": "Hot water"}
_OFFSETS = {"coldest_c": "Coldest", "warmest_c": "Warmest", "mean_c": "Mean"}


def tariff_panels(store: Store) -> list[Panel]:
    if not store.has("tariff"):
        return []
    lines = [
        Line(f"Retail {column.rpartition('.')[0]}".strip(), price, style)
        for style, (column, price) in enumerate(store.by_column("tariff").items(), 3)
    ]
    lines.append(Line("Day-ahead", store.by_column("market")["day_ahead_price"], 0))
    return [Panel("Retail tariff", "GBP/MWh", lines)]


def home_panels(store: Store, feeder: str) -> list[Panel]:
    panels = []
    if store.has("activities", feeder):
        kw = store.by_column("activities", feeder)
        lines = [
            Line("At this tariff", kw.pop("total_kw")),
            Line("If none waited", kw.pop("wanted_kw")),
        ]
        largest = sorted(kw, key=lambda name: -kw[name].sum())[:_MAX_ACTIVITIES]
        labels = {name: name.removesuffix("_kw") for name in largest}
        if len({name.partition(".")[0] for name in kw}) == 1:
            labels = {name: label.partition(".")[2] for name, label in labels.items()}
        panels += [
            Panel("All activities", "kW", lines),
            Panel("The largest activities", "kW", [Line(labels[n], kw[n]) for n in largest]),
        ]
    for kind, title in _HEATERS.items():
        if store.has(kind, feeder):
            offset_c = store.by_column(kind, feeder)
            lines = [
                Line(label, offset_c[key], fill=key == "warmest_c")
                for key, label in _OFFSETS.items()
            ]
            limits_c = store.about["comfort_limits_c"][kind]
            panels.append(
                Panel(f"{title} above its setting, and its limits", "°C", lines, limits_c)
            )
    return panels
