"""Phrases that the notes on a feeder share."""

from collections.abc import Sequence


def listing(names: Sequence[str], max_names: int = 8) -> str:
    """The first few names and a count of the rest, such as `a, b, c and 12 more`."""
    listed = ", ".join(names[:max_names])
    if len(names) > max_names:
        listed += f" and {len(names) - max_names} more"
    return listed


def volts(value_v: float) -> str:
    """A voltage with its unit, such as `11,000 V`, `216.2 V` or `230 V`."""
    if value_v >= 1000:
        return f"{value_v:,.0f} V"
    number = f"{value_v:.1f}".removesuffix(".0")
    return f"{number} V"
