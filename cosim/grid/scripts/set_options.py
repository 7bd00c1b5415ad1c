"""Carrying out or leaving out each option of a script's `Set` and `Solve` commands.

The *flat script* is the user's model rewritten as one script that only builds the circuit.
A *snapshot* is a single power flow, with no time series.
"""

from ...core.limits import MAX_ITERATIONS
from . import permitted
from .building.editor import Editor
from .building.flat_circuit import FlatCircuit
from .building.sizes import integer_value
from .diagnostics import Notes
from .files.data_files import DataFileReader
from .files.finder import FileFinder
from .parsing.variables import Variables
from .parsing.vocabulary import find_class, language, until_empty_value, with_full_names
from .parsing.words import Word, is_yes

# OpenDSS tells its control modes apart by their initials. These two are Off and Static.
_UNTIMED_CONTROL_MODES = ("o", "s")


class OptionSetter:
    """Applies the options for one circuit.

    An option that bears on a snapshot power flow goes into the flat script. One that changes how
    later statements are read, such as `DataPath`, is followed here. The others are left out.
    `snapshot_mode` is false while the script has chosen another mode, such as daily.
    """

    def __init__(
        self,
        *,
        circuit: FlatCircuit,
        editor: Editor,
        finder: FileFinder,
        variables: Variables,
        notes: Notes,
    ) -> None:
        self.snapshot_mode = True
        self._circuit = circuit
        self._editor = editor
        self._finder = finder
        self._data_files = DataFileReader(finder, notes)
        self._variables = variables
        self._notes = notes

    def apply(self, words: list[Word]) -> None:
        """Apply the options that follow `Set` or `Solve`, in order."""
        words = until_empty_value(words, self._notes)
        for option in with_full_names(words, language().options, owner="Set"):
            value = option.value.lower()
            match option.name.lower():
                case "mode":
                    self.snapshot_mode = value.startswith("s")
                    if not self.snapshot_mode:
                        self._notes.leave_out(f"Set {option}")
                case "datapath":
                    self._finder.change_folder(option.value)
                case "object" | "element":
                    self._editor.select(self._variables.expand_label(option.value))
                case "class" | "type" if value in language().classes:
                    self._editor.set_default_class(find_class(option.value))
                case "allowduplicates":
                    self._editor.allow_duplicates(is_yes(value))
                case "controlmode" if not value.startswith(_UNTIMED_CONTROL_MODES):
                    # Timed controls never act in a snapshot.
                    self._add_to_script(Word("ControlMode", "static"))
                    self._notes.leave_out(f"Set {option}")
                case "defaultbasefrequency":  # the one permitted option that needs no circuit
                    self._circuit.run("Set", self._data_files.inline(option))
                    self._circuit.record_default_frequency(str(option._replace(name="")))
                case name if name in permitted.OPTIONS:
                    self._add_to_script(option)
                case _:
                    self._notes.leave_out(f"Set {option.name}")

    def _add_to_script(self, option: Word) -> None:
        """Set a permitted option, unless it names a curve that is missing or faulty."""
        name = option.name.lower()
        self._circuit.prepare()
        if name in permitted.CURVE_OPTIONS:
            curve_class = find_class(permitted.CURVE_OPTIONS[name])
            curve = self._editor.objects.find(curve_class, option.value)
            if curve is None or curve.fault:  # No snapshot reads the curve, so this is no error.
                self._notes.leave_out(f"Set {option}")
                return
        if name in permitted.ITERATION_OPTIONS and integer_value(option) > MAX_ITERATIONS:
            self._notes.remark(f"A number of iterations was lowered to {MAX_ITERATIONS:,}")
            option = Word(option.name, str(MAX_ITERATIONS))
        self._circuit.run("Set", self._data_files.inline(option))
