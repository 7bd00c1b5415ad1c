"""Drawing a sweep's cognitive map: its concepts on a circle, joined by weighted arrows.

A *concept* is a swept key or an output. An arrow is the user's belief that one concept raises or
lowers another, and its weight is what a regression over the sweep's runs found.

Points are complex numbers, x + iy, so multiplying by a direction turns an offset to face that way.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..results.plots.drawing import BLUE, RED, Figure, colour, escaped, figure
from ..studies.sweep.cognitive_map import responses
from ..studies.sweep.file import Sweep
from .document import Block

_CAPTION = (
    "Blue raises and orange lowers. Grey has no weight, and * marks a weight whose sign is not "
    "the expected one. Weights are standardised coefficients across runs: between two outputs "
    "they show association, which may run either way."
)
# The circle's radius is 1. An arrow stops short of both its concepts, and keeps to its own right
# so that it does not hide an arrow that runs the other way.
_ARROW_GAP = 0.08
_KEEP_RIGHT = 0.03j
_NAME_RADIUS = 1.08
_CENTRED_WITHIN = 0.3  # A name this near the vertical axis is centred on its point.


def cognitive_map_blocks(sweep: Sweep, links: pd.DataFrame) -> list[Block]:
    """Draw the sweep's cognitive map, if it has one, and tabulate each concept's response."""
    if sweep.cognitive_map is None or links.empty:
        return []
    blocks = [Block(caption=_CAPTION, figure=_diagram(list(sweep.cognitive_map.concepts), links))]
    settled = responses(sweep.cognitive_map, links, sweep.parameters)
    if not settled.empty:
        rows = []
        for raised, levels in settled.iterrows():
            cells = ["unsettled" if np.isnan(level) else f"{level:z.2f}" for level in levels]
            rows.append([str(raised), *cells])
        caption = "Where x = tanh(Wx) settles, from -1 to 1, with one swept concept held at 1."
        header = ["Raised", *settled.columns]
        blocks.append(Block(title="Responses", caption=caption, header=header, rows=rows))
    return blocks


def _diagram(concepts: list[str], links: pd.DataFrame) -> Figure:
    """Stand the concepts clockwise from the top of a circle, and draw the links between them."""
    turns = 0.25 - np.arange(len(concepts)) / len(concepts)
    points = np.exp(2j * np.pi * turns)
    point_of = dict(zip(concepts, points, strict=True))
    annotations = []
    for link in links.to_dict("records"):
        annotations += _arrow(
            cause=point_of[link["cause"]],
            effect=point_of[link["effect"]],
            weight=link["weight"],
            as_expected=link["agrees"],
        )
    annotations += [_name(concept, point) for concept, point in point_of.items()]
    dots = {
        "x": points.real.tolist(),
        "y": points.imag.tolist(),
        "mode": "markers",
        "marker": {"color": "#444", "size": 12},
        "hoverinfo": "skip",
    }
    return figure(
        [dots],
        height=600,
        annotations=annotations,
        xaxis={"visible": False, "range": [-1.6, 1.6]},
        yaxis={"visible": False, "range": [-1.2, 1.2], "scaleanchor": "x"},
    )


def _arrow(
    *, cause: complex, effect: complex, weight: float, as_expected: bool
) -> list[dict[str, Any]]:
    """Draw one link as an arrow, with its weight written on it unless that is NaN."""
    direction = (effect - cause) / abs(effect - cause)
    tail = cause + direction * (_ARROW_GAP - _KEEP_RIGHT)
    head = effect - direction * (_ARROW_GAP + _KEEP_RIGHT)
    arrow = _text_at(head, "")
    arrow |= {"ax": tail.real, "ay": tail.imag, "axref": "x", "ayref": "y"}
    arrow |= {"showarrow": True, "arrowhead": 2}
    if np.isnan(weight):
        return [arrow | {"arrowcolor": "#aaa", "arrowwidth": 1}]
    ink = colour(RED if weight < 0 else BLUE)
    # The weight is written nearer the tail, clear of the weight of any arrow the other way.
    label = _text_at(0.6 * tail + 0.4 * head, f"{weight:+.2f}{'' if as_expected else '*'}")
    return [
        arrow | {"arrowcolor": ink, "arrowwidth": 1 + 2 * min(abs(weight), 1)},
        label | {"bgcolor": "#fff", "font": {"color": ink}},
    ]


def _name(concept: str, point: complex) -> dict[str, Any]:
    """Write a concept's name just outside the circle, so that it runs away from the centre."""
    anchor = "center"
    if point.real > _CENTRED_WITHIN:
        anchor = "left"
    elif point.real < -_CENTRED_WITHIN:
        anchor = "right"
    return _text_at(_NAME_RADIUS * point, f"<b>{escaped(concept)}</b>") | {"xanchor": anchor}


def _text_at(point: complex, text: str) -> dict[str, Any]:
    return {"x": point.real, "y": point.imag, "text": text, "showarrow": False}
