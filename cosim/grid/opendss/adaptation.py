"""A change that is made to a user's model, together with the notes that report it."""

from typing import NamedTuple


class Adaptation(NamedTuple):
    """OpenDSS commands that adapt a model, and the notes that tell the user."""

    commands: list[str]
    notes: list[str]
