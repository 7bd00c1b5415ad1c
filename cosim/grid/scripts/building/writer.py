"""Adding a checked `New` or `Edit` statement to the flat script, as one line.

The *flat script* is the user's model rewritten as one script that only builds the circuit.
In OpenDSS, the verb `~` gives more properties to the last object.
"""

from dataclasses import replace

from ...opendss.context import DssError
from ..diagnostics import Notes
from ..files.curves import inline_curve_file, reads_curve_file
from ..files.data_files import DataFileReader
from ..parsing.words import Word, as_one_word
from .flat_circuit import FlatCircuit
from .register import DssObject, ObjectRegister

_ALREADY_DEFINED = 266  # OpenDSS's error number for a second `New` of one element


class StatementWriter:
    """Runs statements about one object each, and adds them to the flat script."""

    def __init__(
        self,
        *,
        circuit: FlatCircuit,
        objects: ObjectRegister,
        data_files: DataFileReader,
        notes: Notes,
    ) -> None:
        self._circuit = circuit
        self._objects = objects
        self._data_files = data_files
        self._notes = notes

    def write(self, verb: str, target: DssObject, properties: list[Word]) -> None:
        """Add one statement, whose verb is `New` or `Edit`. Raises DssError if OpenDSS refuses it.

        How a curve's file is read depends on the properties before it, such as the number of
        points. So the statement is run in pieces, each ending before a property that names a file,
        and the pieces are then joined into one line.
        """
        circuit = self._circuit
        class_name = target.dss_class.name
        first_line = len(circuit.lines)
        if verb == "Edit" and circuit.continued_label == target.label:
            verb = "~"
        piece: list[Word] = []
        for word in properties:
            if not reads_curve_file(class_name, word):
                piece.append(word)
                continue
            self._run(verb, target, piece)
            circuit.activate(target.label)
            curve = inline_curve_file(
                word, class_name, dss=circuit.dss, data_files=self._data_files, notes=self._notes
            )
            self._objects.resize(target, replace(target.size, point_count=curve.point_count))
            verb = "~"
            piece = curve.properties
        self._run(verb, target, piece)
        circuit.join_lines_from(first_line)
        circuit.record_continued(target.label)
        target.in_script = True

    def _run(self, verb: str, target: DssObject, properties: list[Word]) -> None:
        """Run one piece of a statement. A `New` of an element that exists becomes an `Edit`."""
        if verb == "~":
            self._circuit.run(verb, *properties)
            return
        label = as_one_word(target.label)
        try:
            self._circuit.run(verb, label, *properties)
        except DssError as error:
            error_number = error.args[0]
            if verb != "New" or error_number != _ALREADY_DEFINED:
                raise
            self._notes.remark("A second definition of an object was read as an edit to the first")
            self._circuit.run("Edit", label, *properties)
