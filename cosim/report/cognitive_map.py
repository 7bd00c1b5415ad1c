"""A sweep's cognitive map, drawn."""

from typing import Any

import numpy as np
import pandas as pd

from ..studies.sweep.cognitive_map import responses
from ..studies.sweep.file import Sweep
from .document import Block
from .figures import Figure, colour, figure, plain

_CAPTION = (
    "Blue raises and orange lowers. Grey has no weight, and * marks a weight whose sign is not "
    "the expected one. Weights are standardised coefficients across runs: between two outputs "
    "they show association, which may run either way."
)


def map_blocks(sweep: Sweep, links: pd.DataFrame) -> list[Block]:
    if sweep.cognitive_map is None or links.empty:
        return []
    blocks = [Block("", _CAPTION, _diagram(list(sweep.cognitive_map.concepts), links))]
    settled = responses(sweep.cognitive_map, links, sweep.parameters)
    if not settled.empty:
        rows = [
            [str(driver), *("unsettled" if np.isnan(x) else f"{x:z.2f}" for x in row)]
            for driver, row in settled.iterrows()
        ]
        caption = "Where x = tanh(Wx) settles, from -1 to 1, with one swept concept held at 1."
        blocks.append(Block("Responses", caption, header=["Raised", *settled.columns], rows=rows))
    return blocks


def _diagram(names: list[str], links: pd.DataFrame) -> Figure:
    """Concepts stand on a circle. Opposite links are set apart, each to its own right."""
    turns = 0.25 - np.arange(len(names)) / len(names)
    place = dict(zip(names, np.exp(2j * np.pi * turns), strict=True))
    notes: list[dict[str, Any]] = []
    for cause, effect, _, weight, agrees in links.itertuples(index=False):
        heading = (place[effect] - place[cause]) / abs(place[effect] - place[cause])
        tail, head = (
            place[cause] + heading * (0.08 - 0.03j),
            place[effect] - heading * (0.08 + 0.03j),
        )
        weighed = not np.isnan(weight)
        ink = colour(3 * (weight < 0)) if weighed else "#aaa"
        arrow = {"ax": tail.real, "ay": tail.imag, "axref": "x", "ayref": "y", "arrowhead": 2}
        width = 1 + 2 * min(abs(weight), 1) if weighed else 1
        notes.append(
            _at(head, "") | arrow | {"showarrow": True, "arrowcolor": ink, "arrowwidth": width}
        )
        if weighed:
            label = _at(0.6 * tail + 0.4 * head, f"{weight:+.2f}{'' if agrees else '*'}")
            notes.append(label | {"bgcolor": "#fff", "font": {"color": ink}})
    for name, at in place.items():
        sides = {"xanchor": "left" if at.real > 0.3 else "right" if at.real < -0.3 else "center"}
        notes.append(_at(1.08 * at, f"<b>{plain(name)}</b>") | sides)
    points = np.array(list(place.values()))
    dots = {"x": points.real.tolist(), "y": points.imag.tolist(), "mode": "markers"}
    return figure(
        [dots | {"marker": {"color": "#444", "size": 12}, "hoverinfo": "skip"}],
        600,
        annotations=notes,
        xaxis={"visible": False, "range": [-1.6, 1.6]},
        yaxis={"visible": False, "range": [-1.2, 1.2], "scaleanchor": "x"},
    )


def _at(point: complex, text: str) -> dict[str, Any]:
    return {"x": point.real, "y": point.imag, "text": text, "showarrow": False}
