"""The variables that a script defines with `var @name=value`."""

import re

from ...core.limits import DEEPEST_CHAIN, MAX_EXPANDED_CHARACTERS
from .syntax import ScriptError, Word, split

_VARIABLE = re.compile(r"(?<![^\s,=|(\[\"'])@[^\s,=|.^)\]\"']+")


class Variables:
    """A script's variables. They are written out, so the flat script has none."""

    def __init__(self) -> None:
        self._values: dict[str, Word] = {}

    def define(self, words: list[Word]) -> None:
        """Define each in turn, so that one may use another from the same line."""
        for word in words:
            name = word.name.lower()
            if not name:
                continue
            # OpenDSS looks up the variables in `(@a 2 *)` when that value is used, not now.
            deferred = word.quote and name not in _VARIABLE.findall(word.value.lower())
            self._values[name] = word if deferred else self.expand(word)

    def expand(self, word: Word) -> Word:
        """The word with each known variable replaced by its value."""
        if "@" not in word.value:
            return word
        expanded = word
        for _ in range(DEEPEST_CHAIN):
            following = self._substitute(expanded)
            if following == expanded:
                break
            expanded = following
        else:
            raise ScriptError(f"the variables in '{word}' refer to each other", "Write it out.")
        if split(str(expanded)) != [expanded]:
            cause = f"'{word}' becomes '{expanded}', which is not one value"
            raise ScriptError(cause, "Write the value out.")
        return expanded

    def _substitute(self, word: Word) -> Word:
        def value_of(name: str) -> str:
            known = self._values.get(name.lower())
            return known.value if known else name

        if sum(len(value_of(name)) for name in _VARIABLE.findall(word.value)) > (
            MAX_EXPANDED_CHARACTERS
        ):
            cause = f"its variables make a value of over {MAX_EXPANDED_CHARACTERS:,} characters"
            raise ScriptError(cause, "Put the numbers in a file.")
        whole = self._values.get(word.value.lower())
        quote = word.quote or (whole.quote if whole else "")
        return Word(word.name, _VARIABLE.sub(lambda match: value_of(match[0]), word.value), quote)
