"""Writing out the variables that a script defines with `var @name=value`."""

import re

from ....core.limits import MAX_CHAIN_DEPTH, MAX_EXPANDED_CHARACTERS
from ..diagnostics import ScriptError
from .words import Word, split_words

# A variable at the start of a value or of an item in it: `@kv` in `(@kv 2 *)`, but not in `a@kv`.
_VARIABLE = re.compile(r"(?<![^\s,=|(\[\"'])@[^\s,=|.^)\]\"']+")


class Variables:
    """A script's variables. Their values replace them, so the flat script has none."""

    def __init__(self) -> None:
        self._values: dict[str, Word] = {}

    def define(self, words: list[Word]) -> None:
        """Define the variables of a `var` line in turn, so that each may use an earlier one."""
        for word in words:
            name = word.name.lower()
            if not name:
                continue
            if word.quote and name not in _VARIABLE.findall(word.value.lower()):
                # OpenDSS looks up the variables in `(@a 2 *)` when that value is used, not now.
                self._values[name] = word
            else:
                self._values[name] = self.expand(word)

    def expand(self, word: Word) -> Word:
        """The word with each known variable replaced by its value, which may hold others."""
        if "@" not in word.value:
            return word
        expanded = word
        for _ in range(MAX_CHAIN_DEPTH):
            substituted = self._substitute_once(expanded)
            if substituted == expanded:
                break
            expanded = substituted
        else:
            raise ScriptError(f"the variables in '{word}' refer to each other", "Write it out.")
        if split_words(str(expanded)) != [expanded]:
            cause = f"'{word}' becomes '{expanded}', which is not one value"
            raise ScriptError(cause, "Write the value out.")
        return expanded

    def expand_label(self, label: str) -> str:
        """An object's `Class.name`, with the name written out if it is a variable."""
        class_name, _, name = label.partition(".")
        if not name.startswith("@"):
            return label
        expanded = self.expand(Word("", name, quote='"'))
        return f"{class_name}.{expanded.value}"

    def _substitute_once(self, word: Word) -> Word:
        """Replace the word's variables, but not those that their values bring in."""
        characters = sum(len(self._value_of(name)) for name in _VARIABLE.findall(word.value))
        if characters > MAX_EXPANDED_CHARACTERS:
            cause = f"its variables make a value of over {MAX_EXPANDED_CHARACTERS:,} characters"
            raise ScriptError(cause, "Put the numbers in a file.")
        quote = word.quote
        if not quote and word.value.lower() in self._values:
            # A value that is just one variable takes that variable's brackets.
            quote = self._values[word.value.lower()].quote
        value = _VARIABLE.sub(lambda variable: self._value_of(variable.group()), word.value)
        return Word(word.name, value, quote)

    def _value_of(self, name: str) -> str:
        """A variable's value, or its own name if it has not been defined."""
        definition = self._values.get(name.lower())
        return definition.value if definition else name
