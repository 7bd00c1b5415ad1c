"""Phrases that the notes on a feeder share."""

from collections.abc import Sequence


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first `most` names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def volts(value: float) -> str:
    """A voltage with its unit, to a tenth of a volt below 1 kV."""
    number = f"{value:,.0f}" if value >= 1000 else f"{value:.1f}".removesuffix(".0")
    return f"{number} V"
