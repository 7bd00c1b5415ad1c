"""Checks on the numbers that a policy gives, since a bad one would pass for a result."""

import numpy as np

from ..core.arrays import Floats
from ..errors import RunError

NOT_NEGATIVE = (0, np.inf)


class PolicyError(RunError):
    """A policy misused the interface. The message is the rest of a sentence after its name."""


def as_floats(given: object) -> Floats | None:
    """Copy a number or an array of numbers to floats. Anything else gives None."""
    try:
        values = np.asarray(given)
    except ValueError:  # The rows have unequal lengths.
        return None
    is_numeric = values.dtype.kind in "biuf"  # boolean, integer, unsigned or float
    return values.astype(np.float64) if is_numeric else None


def one_for_each(
    given: object,
    what: str,
    *,
    count: int,
    item: str,
    within: tuple[float, float] | None = None,
) -> Floats:
    """Turn one number for all items, or one number for each, into an array of `count` floats.

    Raises PolicyError for anything else, or for a number outside `within`, which is the lowest
    and the highest allowed. `what` and `item` word the error, such as "a share" and "device".
    """
    values = as_floats(given)
    if values is None or values.shape not in ((), (count,)):
        raise PolicyError(f"gave {what} that is neither one number nor {count}, one a {item}.")
    if within:
        low, high = within
        if not ((values >= low) & (values <= high)).all():
            fault = "negative" if within == NOT_NEGATIVE else f"outside {low:g} to {high:g}"
            raise PolicyError(f"gave {what} that is NaN or {fault}.")
    return values if values.ndim else np.full(count, values)
