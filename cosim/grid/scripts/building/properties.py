"""Turning a statement's words into the properties that go into the flat script.

The *flat script* is the user's model rewritten as one script that only builds the circuit.
A *word* is one `name=value` of a statement, or a value alone.
"""

from ..diagnostics import Notes, ScriptError
from ..files.curves import CURVE_CLASSES
from ..files.data_files import DataFileReader
from ..parsing.vocabulary import DssClass, until_empty_value, with_full_names
from ..parsing.words import Word, split_words
from ..permitted import screen_properties
from .references import ReferenceChecker
from .register import DssObject, ObjectRegister
from .sizes import check_node_count

# Types of property that OpenDSS fills from a file row by row, so that a blank row counts.
_NUMBER_ARRAY_TYPES = ("DoubleArray", "DoubleDArray", "IntegerArray")
# Besides a bus, these attach an element to the circuit.
_ATTACHING_PROPERTIES = ("Element", "MonitoredObj", "Like")


class PropertyReader:
    """Reads a statement's properties in two steps.

    `read` is for every object, even one that is left out of the circuit for a fault, since its
    properties say whether a power flow needs it. `resolve` follows for the others.
    Both take the statement's `targets`: its one object, or all that a BatchEdit matches.
    """

    def __init__(
        self,
        *,
        objects: ObjectRegister,
        references: ReferenceChecker,
        data_files: DataFileReader,
        notes: Notes,
    ) -> None:
        self._objects = objects
        self._references = references
        self._data_files = data_files
        self._notes = notes
        self._dynamic_variables: set[str] = set()  # of every DynamicExp so far, in lower case

    def read(self, dss_class: DssClass, targets: list[DssObject], words: list[Word]) -> list[Word]:
        """The words that are permitted, each under its property's full name."""
        words = until_empty_value(words, self._notes)
        if "DynamicEq" in dss_class.property_types:
            words = self._without_dynamic_variables(dss_class, words)
        try:
            properties = list(with_full_names(words, dss_class.properties, owner=dss_class.name))
        except ScriptError:
            for target in targets:
                # The unreadable name may have been UseActual, which makes a shape set its loads'
                # kW. Assuming so keeps such a shape from being dropped as if it did not matter.
                target.use_actual = True
            raise
        properties = screen_properties(dss_class.name, properties, self._notes)
        for target in targets:
            self._references.record_power_flow_use(target, properties)
        if dss_class.name == "DynamicExp":
            self._record_dynamic_variables(properties)
        return properties

    def resolve(self, targets: list[DssObject], properties: list[Word]) -> list[Word]:
        """Check the counts and references in what `read` gave, and return the final properties.

        The contents of data files replace their names, except for curves, whose files can be read
        only as the statement is written. References to shapes that cannot be used are dropped.
        """
        dss_class = targets[0].dss_class
        if dss_class.name not in CURVE_CLASSES:
            properties = [self._inline_file(dss_class, word) for word in properties]
        # Any one target may raise an error, but all that pass keep the same properties.
        for target in targets:
            kept = self._check_for_target(target, properties)
        return kept

    def _inline_file(self, dss_class: DssClass, word: Word) -> Word:
        numeric = dss_class.property_types[word.name] in _NUMBER_ARRAY_TYPES
        return self._data_files.inline(word, numeric=numeric)

    def _check_for_target(self, target: DssObject, properties: list[Word]) -> list[Word]:
        """Update one object's record from its new properties, and return those to keep."""
        dss_class = target.dss_class
        kept = []
        for position, word in enumerate(properties):
            property_type = dss_class.property_types[word.name]
            if word.name in dss_class.referenced_classes:
                later_properties = properties[position + 1 :]
                if not self._references.follow(target, word, later_properties):
                    continue
            elif property_type == "Integer":
                self._objects.resize(target, target.size.with_property(word))
            elif property_type.startswith("Bus"):
                check_node_count(word)
                target.attached = True
            if word.name in _ATTACHING_PROPERTIES:
                target.attached = True
            kept.append(word)
        if dss_class.in_circuit and not target.attached:
            # OpenDSS refuses other controls that watch nothing, but such a recloser corrupts it.
            if dss_class.name == "Recloser":
                raise ScriptError(f"{target.label} watches no element", "Give its MonitoredObj.")
            self._objects.record_unattached(target)
        return kept

    def _record_dynamic_variables(self, properties: list[Word]) -> None:
        for word in properties:
            if word.name == "VarNames":
                self._dynamic_variables |= {name.value.lower() for name in split_words(word.value)}

    def _without_dynamic_variables(self, dss_class: DssClass, words: list[Word]) -> list[Word]:
        """Drop the starting values for a machine's dynamics, which are written like properties."""
        kept = []
        for word in words:
            is_variable = word.name.lower() in self._dynamic_variables
            if is_variable and not dss_class.properties.full_name(word.name):
                self._notes.leave_out(f"{dss_class.name} {word.name}")
            else:
                kept.append(word)
        return kept
