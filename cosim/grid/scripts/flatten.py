"""Turning a user's OpenDSS model into one flat script that only builds the circuit.

Each statement is checked, rewritten with its names in full, and run at once, so that OpenDSS's
complaints point to the user's own file and line, and OpenDSS never opens a file itself.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...core.limits import MAX_CHAIN_DEPTH, MAX_REDIRECTS
from ...errors import InputError, Problem, suggest
from ..model import FeederModel
from ..opendss.context import Dss, DssError, borrowed
from . import permitted
from .building.editor import Editor
from .building.flat_circuit import FlatCircuit
from .diagnostics import Notes, Place, ScriptError
from .files.data_files import DataFileReader, is_number
from .files.finder import FileFinder
from .isolation import Watchdog, read_in_child
from .parsing.decoding import read_statements
from .parsing.variables import Variables
from .parsing.vocabulary import Vocabulary, language, with_full_names
from .parsing.words import Word
from .set_options import OptionSetter

# A value that takes its contents from a file: `file=a.csv`, or `SngFile = a.bin`.
_FILE_REFERENCE = re.compile(r"file\s*=", re.IGNORECASE)
_SETBUSXY_ARGUMENTS = Vocabulary(["bus", "x", "y"])
_OPENDSS_DEFAULT_HZ = "60"
_MAX_QUOTED_CHARACTERS = 40  # of the user's text, in a message


def flatten(master_file: Path) -> FeederModel:
    """Read the OpenDSS model that begins at this file. Raises InputError if it cannot be used."""
    language()  # Cached here, it outlasts the child process and serves for the next model too.
    return read_in_child(_read_model, master_file)


def _read_model(master_file: Path, watchdog: Watchdog) -> FeederModel:
    with borrowed() as dss:
        return _ModelReader(dss, master_file, watchdog).read()


class _ModelReader:
    """Reads a model's files statement by statement, and carries out or leaves out each command."""

    def __init__(self, dss: Dss, master_file: Path, watchdog: Watchdog) -> None:
        self._dss = dss
        self._master_file = master_file
        self._watchdog = watchdog
        self._notes = Notes(master_file)
        self._finder = FileFinder(master_file, self._notes, watchdog)
        self._data_files = DataFileReader(self._finder, self._notes)
        self._variables = Variables()
        self._open_scripts: list[Path] = []
        self._circuit_count = 0
        self._redirect_count = 0
        self._start_circuit(_OPENDSS_DEFAULT_HZ)

    def read(self) -> FeederModel:
        """Read the master file and every file that it leads to."""
        try:
            self._read_script(self._master_file)
            self._move_to(Place(self._master_file))
            self._editor.objects.leave_out_unattached_meters()
            script = self._circuit.finish()
            self._editor.finish()
        except (ScriptError, DssError) as error:
            raise InputError(self._problem(error)) from None
        if self._watchdog.in_child:
            self._circuit.try_power_flow()
        if self._circuit_count > 1:
            count = self._circuit_count
            self._notes.add(f"The model defines {count} circuits in turn. The last is used.")
        return FeederModel(
            name=self._master_file.stem,
            script=script,
            files=self._finder.files_used,
            notes=self._notes.as_sentences(),
        )

    def _problem(self, error: Exception) -> Problem:
        """Describe an error in the statement being read."""
        problem = self._notes.place.problem(error)
        if self._circuit.default_needed_at and not self._circuit_count and problem.place:
            hint = "No 'New Circuit' comes before it, so check that you gave the master file."
            return replace(problem, remedy=f"{problem.remedy} {hint}")
        return problem

    def _start_circuit(self, default_hz: str) -> None:
        """Forget the circuit so far, as `Clear` does. Variables and the frequency are kept."""
        self._circuit = FlatCircuit(self._dss, self._notes, default_hz)
        self._editor = Editor(self._circuit, self._finder, self._notes)
        self._options = OptionSetter(
            circuit=self._circuit,
            editor=self._editor,
            finder=self._finder,
            variables=self._variables,
            notes=self._notes,
        )
        self._notes.forget_remarks()

    def _move_to(self, place: Place) -> None:
        self._notes.move_to(place)
        self._watchdog.start_statement(place)

    def _read_script(self, path: Path) -> None:
        self._open_scripts.append(path.resolve())
        for place, words in read_statements(path, self._notes):
            self._move_to(place)
            self._read_statement(words)
        self._open_scripts.pop()

    def _read_statement(self, words: list[Word]) -> None:
        """Carry out one line, which begins with a command or with `name=value`."""
        first = self._variables.expand(words[0])
        command = "" if first.name else _full_command_name(first.value)
        if command == "var":
            self._variables.define(words[1:])
            return
        rest = [self._variables.expand(word) for word in words[1:]]
        if command:
            self._run_command(command, rest)
        elif first.name:  # `Load.a.kW=5`, or `kW=5` for the active object
            label, _, property_name = first.name.rpartition(".")
            if label:
                self._editor.select(self._variables.expand_label(label))
            self._editor.continue_active([first._replace(name=property_name), *rest])
        elif any(word.value for word in rest):
            self._notes.remark("OpenDSS ignores a line that begins with an empty value")

    def _run_command(self, command: str, words: list[Word]) -> None:
        """Carry out or leave out a command. `words` are those that follow it."""
        editor = self._editor
        expand_label = self._variables.expand_label
        argument = words[0].value if words else ""
        after_argument = words[1:]
        names_circuit = argument.lower().startswith("circuit.")
        match command.lower():
            # Commands about objects.
            case "new" if names_circuit:
                editor.new_circuit(words[0]._replace(name=""), after_argument)
                self._circuit_count += 1
            case "new":
                editor.new(expand_label(argument), after_argument)
            case "edit" | "batchedit" if names_circuit:
                self._notes.remark("OpenDSS ignores an edit to Circuit (it needs Vsource.source)")
            case "edit":
                editor.edit(expand_label(argument), after_argument)
            case "batchedit":
                editor.batch_edit(expand_label(argument), after_argument)
            case "more" | "m" | "~":
                editor.continue_active(words)
            case "select":
                if argument and not names_circuit:
                    editor.select(expand_label(argument))
            case "enable" | "disable" | "open" | "close":
                editor.switch(command, expand_label(argument), after_argument)
            case "?":  # `? Load.a.kW`
                label, _, _property_name = argument.rpartition(".")
                self._leave_out_report(command, label)
            case "dump":  # `Dump Load.a`, or one such as `Dump buslist` that names no object
                self._leave_out_report(command, argument if "." in argument else "")

            # Commands about files.
            case "redirect" | "compile":
                self._include(words, stay_in_its_folder=command == "Compile")
            case "cd":
                self._finder.change_folder(argument)

            # Commands about where buses are drawn.
            case "buscoords":
                for bus, (x, y) in self._data_files.read_coordinates(argument).items():
                    self._circuit.place_bus(bus, x=x, y=y)
            case "latlongcoords":
                coordinates = self._data_files.read_coordinates(argument)
                for bus, (latitude, longitude) in coordinates.items():
                    self._circuit.place_bus(bus, x=longitude, y=latitude)
            case "setbusxy":
                self._set_bus_xy(words)

            # Commands about the whole circuit.
            case "clear" | "clearall":
                self._start_circuit(self._circuit.default_hz)
            case "set":
                self._options.apply(words)
            case "solve" | "solveall":
                self._solve(words)
            case "estimate":  # It allocates the loads, then exports a report.
                self._run_permitted("AllocateLoads", [])
            case name if name in permitted.COMMANDS:
                self._run_permitted(command, words)
            case name:
                self._notes.leave_out(command)
                if name in permitted.ACTIVE_OBJECT_COMMANDS:
                    editor.doubt_active_object(command)

    def _leave_out_report(self, command: str, label: str) -> None:
        """Leave out a command that reports on an object, but make that object the active one."""
        self._notes.leave_out(command)
        if label.endswith("*"):
            self._editor.doubt_active_object(command)
        elif label:
            with suppress(ScriptError):
                self._editor.select(self._variables.expand_label(label))

    def _run_permitted(self, command: str, words: list[Word]) -> None:
        """Add one of `permitted.COMMANDS` to the flat script as it stands."""
        if any(_FILE_REFERENCE.search(word.value) for word in words):
            raise ScriptError(f"{command} names a file", "Write the values out instead.")
        self._editor.objects.leave_out_unattached_meters()
        if command.lower() in permitted.METERED_COMMANDS:
            self._editor.objects.require_sound_meters(needed_by=command)
        if command.lower() in permitted.EDITING_COMMANDS:
            self._editor.run_editing_command(command, words)
        else:
            self._circuit.prepare()
            self._circuit.run(command, *words)

    def _include(self, words: list[Word], *, stay_in_its_folder: bool) -> None:
        """Read the script that `Redirect` or `Compile` names, with paths relative to its folder."""
        if not words:
            raise ScriptError("no file is named", "Add the file's name.")
        name = words[0].value
        name_with_spaces = " ".join(word.value for word in words)
        path = self._finder.use(name, f"{name}.dss", name_with_spaces)
        if path.resolve() in self._open_scripts:
            raise ScriptError(f"{path.name} leads back to itself", "Remove this line.")
        self._redirect_count += 1
        if len(self._open_scripts) > MAX_CHAIN_DEPTH or self._redirect_count > MAX_REDIRECTS:
            cause = (
                f"scripts call one another over {MAX_CHAIN_DEPTH} deep or {MAX_REDIRECTS:,} times"
            )
            raise ScriptError(cause, "Merge some of them.")
        folder_before = self._finder.folder
        self._finder.move_to(path.parent)
        self._read_script(path)
        self._finder.move_to(path.parent if stay_in_its_folder else folder_before)

    def _set_bus_xy(self, words: list[Word]) -> None:
        arguments = {}
        with suppress(ScriptError):  # The arguments before a bad one still count.
            for word in with_full_names(words, _SETBUSXY_ARGUMENTS, owner="SetBusXY"):
                arguments[word.name] = word.value
        match arguments:
            case {"bus": bus, "x": x, "y": y} if is_number(x.strip()) and is_number(y.strip()):
                self._circuit.place_bus(bus.lower(), x=float(x), y=float(y))
            case _:
                self._notes.remark("SetBusXY without a bus and two numbers was ignored")

    def _solve(self, options: list[Word]) -> None:
        self._options.apply(options)
        if self._options.snapshot_mode:
            self._editor.objects.leave_out_unattached_meters()
            self._circuit.solve()
        else:
            self._notes.remark("A solution in a mode other than snapshot was skipped")


def _full_command_name(written: str) -> str:
    """The command that a line's first word stands for. Raises ScriptError if there is none.

    An empty word, or a command of another build of OpenDSS, is returned as it was written.
    """
    commands = language().commands
    if command := commands.full_name(written):
        return command
    if not written or written.lower().startswith(permitted.FOREIGN_COMMAND_PREFIXES):
        return written
    shown = written[:_MAX_QUOTED_CHARACTERS]
    remedy = suggest(shown.capitalize(), commands.names)
    raise ScriptError(f"'{shown}' is not an OpenDSS command", remedy)
