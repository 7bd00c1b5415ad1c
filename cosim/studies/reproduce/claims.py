"""A published result set beside ours, and what the studies share in judging one."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...core.arrays import Floats

# Unless a study says otherwise, our figure agrees if it is within this share of the published one.
TOLERANCE = 0.25

OnCaseDone = Callable[[str], None]  # is given the name of each case as it finishes


class Finding(NamedTuple):
    """One row of what `cosim reproduce` prints: a claim, and the study that it belongs to."""

    study: str
    quantity: str
    published: str
    ours: str
    agrees: bool | None  # None for what could not be run


class Claim(NamedTuple):
    """A published result and ours, both in words, and whether they agree."""

    quantity: str
    published: str
    ours: str
    agrees: bool

    def as_finding(self, study: str, scale: str | None = None) -> Finding:
        """Assign the claim to a study. `scale` says how large the runs behind our figure were."""
        quantity = f"{self.quantity} [{scale}]" if scale else self.quantity
        return Finding(
            study=study,
            quantity=quantity,
            published=self.published,
            ours=self.ours,
            agrees=bool(self.agrees),  # JSON cannot hold NumPy's booleans.
        )


def is_near(ours: float, published: float) -> bool:
    """Say whether our figure is within `TOLERANCE` of the published one."""
    return bool(abs(ours / published - 1) <= TOLERANCE)


def all_within(
    quantity: str, *, published: Sequence[float], ours: Floats, allowance: float
) -> Claim:
    """Judge several figures, each of which may differ from its published one by `allowance`."""
    return Claim(
        quantity,
        published=f"{listed(published, '.2f')} (within {allowance:g})",
        ours=listed(ours, ".2f"),
        agrees=bool((abs(ours - published) <= allowance).all()),
    )


def listed(values: Iterable[float], number_format: str, separator: str = ", ") -> str:
    """Write several numbers in one format."""
    return separator.join(format(value, number_format) for value in values)
