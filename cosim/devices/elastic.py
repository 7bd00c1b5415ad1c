"""Demand that follows a price by arc elasticity, whether a national site's or a household's."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..core.arrays import Floats

Elasticity = Annotated[float, Field(gt=-1, le=0)]


def price_excess(price: float, reference: float) -> float:
    """How far a price is above a reference: their difference over their sum, from -1 to 1.

    The sum is of magnitudes, which keeps the result bounded when prices are negative.
    """
    size = abs(price) + abs(reference)
    return (price - reference) / size if size else 0.0


def demand_factor(elasticity: Floats | float, excess: Floats | float) -> Floats:
    """Demand over its baseline, at a `price_excess`.

    It solves the definition of arc elasticity, (q - q0) / (q + q0) = elasticity * excess.
    """
    arc = np.multiply(elasticity, excess)
    factor: Floats = (1 + arc) / (1 - arc)
    return factor
