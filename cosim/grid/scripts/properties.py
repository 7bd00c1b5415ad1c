"""The properties in one statement: named in full, checked, and with their files written out."""

from . import permitted
from .curves import CURVES
from .datafiles import Files, data_file
from .language import DssClass, named
from .notes import Notes
from .objects import DssObject, Objects
from .syntax import ScriptError, Word, split

# Types of property that OpenDSS fills from a file row by row, so that a blank row counts.
_NUMBER_ARRAYS = ("DoubleArray", "DoubleDArray", "IntegerArray")


class Properties:
    """Turns a statement's words into the properties that go into the script, in two steps.

    `read` is for every object, even one that has been left out. `check` is for the others.
    """

    def __init__(self, objects: Objects, files: Files, notes: Notes) -> None:
        self._objects = objects
        self._files = files
        self._notes = notes
        self._dynamic_variables: set[str] = set()

    def read(self, kind: DssClass, targets: list[DssObject], words: list[Word]) -> list[Word]:
        """The words that are permitted, each under its property's full name."""
        words = until_empty(words, self._notes)
        if "DynamicEq" in kind.types:
            words = self._without_variables(kind, words)
        try:
            properties = list(named(words, kind.properties, kind.name))
        except ScriptError:
            for target in targets:
                target.use_actual = True  # The name that cannot be read may have been UseActual.
            raise
        properties = [word for word in properties if permitted.passes(kind.name, word, self._notes)]
        for target in targets:
            self._objects.observe(target, properties)
        if kind.name == "DynamicExp":
            for word in properties:
                if word.name == "VarNames":
                    self._dynamic_variables |= {name.value.lower() for name in split(word.value)}
        return properties

    def check(self, targets: list[DssObject], properties: list[Word]) -> list[Word]:
        """The properties once their files are written out, and their counts and references pass."""
        kind = targets[0].kind
        if kind.name not in CURVES:
            properties = [
                inlined(word, self._files, numbers=kind.types[word.name] in _NUMBER_ARRAYS)
                for word in properties
            ]
        # Any one target may raise an error, but all that pass are given the same properties.
        for target in targets:
            admitted = self._objects.admitted(target, properties)
        return admitted

    def _without_variables(self, kind: DssClass, words: list[Word]) -> list[Word]:
        """A machine's properties may include starting values for its dynamic equations."""
        kept = []
        for word in words:
            if word.name.lower() in self._dynamic_variables and not kind.properties.find(word.name):
                self._notes.leave_out(f"{kind.name} {word.name}")
            else:
                kept.append(word)
        return kept


def inlined(word: Word, files: Files, *, numbers: bool = False) -> Word:
    """The word, with the contents of any file that it names in place of that name."""
    file = data_file(word.value)
    if file is None:
        return word
    items = files.numbers(file)[0] if numbers else files.items(file)
    return Word(word.name, " ".join(items), "[")


def until_empty(words: list[Word], notes: Notes) -> list[Word]:
    """The words that OpenDSS reads, since it stops at the first empty value."""
    for position, word in enumerate(words):
        if not word.value:
            if any(later.value for later in words[position:]):
                notes.remark("OpenDSS ignores the rest of a line after an empty value")
            return words[:position]
    return words
