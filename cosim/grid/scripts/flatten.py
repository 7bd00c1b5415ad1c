"""Turning a user's OpenDSS model into one script that only builds the circuit.

Each statement is checked, rewritten with its names in full, and run at once, so that OpenDSS's
complaints point to the user's own file and line, and OpenDSS never opens a file itself.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...core.limits import DEEPEST_CHAIN, MAX_ITERATIONS, MAX_REDIRECTS
from ...errors import InputError, suggest
from ..opendss.context import Dss, DssError, borrowed
from . import permitted
from .circuit import Circuit
from .datafiles import Files, is_number
from .editing import Editor
from .isolation import Watchdog, isolated
from .language import Vocabulary, find_class, language, named
from .lines import statements
from .notes import Notes, Place
from .properties import inlined, until_empty
from .sizes import integer
from .syntax import ScriptError, Word, is_yes
from .variables import Variables

_POSITION = Vocabulary(["bus", "x", "y"])


class FlatScript(NamedTuple):
    """The script, the files that were read, and notes on what was left out or changed."""

    script: str
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def flatten(entry: Path) -> FlatScript:
    """Read the model whose master file is `entry`. Raises InputError if it cannot be used."""
    language()  # Learnt here, it outlasts the process that does the reading.
    return isolated(_read_model, entry)


def _read_model(entry: Path, watchdog: Watchdog) -> FlatScript:
    with borrowed() as dss:
        return _Reader(dss, entry, watchdog).read_model()


class _Reader:
    """Reads a model's files statement by statement, and carries out or leaves out each command."""

    def __init__(self, dss: Dss, entry: Path, watchdog: Watchdog) -> None:
        self._dss = dss
        self._entry = entry
        self._watchdog = watchdog
        self._notes = Notes(entry)
        self._files = Files(entry, self._notes, watchdog)
        self._variables = Variables()
        self._open_files: list[Path] = []
        self._circuit_count = 0
        self._redirect_count = 0
        self._clear(frequency_hz="60")

    def read_model(self) -> FlatScript:
        try:
            self._read_file(self._entry)
            self._go_to(Place(self._entry))
            self._editor.objects.leave_out_loose_meters()
            script = self._circuit.finish()
            self._editor.objects.finish()
        except (ScriptError, DssError) as fault:
            problem = self._notes.place.problem(fault)
            if self._circuit.default_from and not self._circuit_count and problem.place:
                hint = "No 'New Circuit' comes before it, so check that you gave the master file."
                problem = replace(problem, remedy=f"{problem.remedy} {hint}")
            raise InputError(problem) from None
        if self._watchdog.in_child:
            self._circuit.rehearse()
        if self._circuit_count > 1:
            count = self._circuit_count
            self._notes.add(f"The model defines {count} circuits in turn. The last is used.")
        return FlatScript(script, tuple(self._files.read), self._notes.written())

    def _clear(self, frequency_hz: str) -> None:
        self._circuit = Circuit(self._dss, self._notes, frequency_hz)
        self._editor = Editor(self._circuit, self._files, self._notes)
        self._snapshot_mode = True
        self._notes.forget_remarks()

    def _go_to(self, place: Place) -> None:
        self._notes.place = place
        self._watchdog.start(place)

    def _read_file(self, path: Path) -> None:
        self._open_files.append(path.resolve())
        for place, words in statements(path, self._notes):
            self._go_to(place)
            self._statement(words)
        self._open_files.pop()

    def _statement(self, words: list[Word]) -> None:
        first = self._variables.expand(words[0])
        command = "" if first.name else self._command_name(first.value)
        if command == "var":
            self._variables.define(words[1:])
            return
        rest = [self._variables.expand(word) for word in words[1:]]
        if command:
            self._command(command, rest)
        elif first.name:  # `Load.a.kW=5`, or `kW=5` for the active object
            target, _, name = first.name.rpartition(".")
            if target:
                self._editor.select(self._object_name(target))
            self._editor.more([first._replace(name=name), *rest])
        elif any(word.value for word in rest):
            self._notes.remark("OpenDSS ignores a line that begins with an empty value")

    def _command_name(self, written: str) -> str:
        commands = language().commands
        if command := commands.find(written):
            return command
        if not written or written.lower().startswith(permitted.FOREIGN_COMMANDS):
            return written
        remedy = suggest(written[:40].capitalize(), commands.names)
        raise ScriptError(f"'{written[:40]}' is not an OpenDSS command", remedy)

    def _command(self, command: str, words: list[Word]) -> None:
        editor = self._editor
        argument = words[0].value if words else ""
        names_circuit = argument.lower().startswith("circuit.")
        match command.lower():
            case "new" if names_circuit:
                editor.new_circuit(words[0]._replace(name=""), words[1:])
                self._circuit_count += 1
            case "new":
                editor.new(self._object_name(argument), words[1:])
            case "edit" | "batchedit" if names_circuit:
                self._notes.remark("OpenDSS ignores an edit to Circuit (it needs Vsource.source)")
            case "edit":
                editor.edit(self._object_name(argument), words[1:])
            case "batchedit":
                editor.batch_edit(self._object_name(argument), words[1:])
            case "more" | "m" | "~":
                editor.more(words)
            case "select":
                if argument and not names_circuit:
                    editor.select(self._object_name(argument))
            case "enable" | "disable" | "open" | "close":
                editor.switch(command, self._object_name(argument), words[1:])
            case "?":
                self._inspect(command, argument.rpartition(".")[0])
            case "dump":
                self._inspect(command, argument if "." in argument else "")
            case "redirect" | "compile":
                self._include(words, stay=command == "Compile")
            case "cd":
                self._change_folder(argument)
            case "clear" | "clearall":
                self._clear(self._circuit.frequency_hz)
            case "set":
                self._set(words)
            case "solve" | "solveall":
                self._solve(words)
            case "buscoords":
                self._circuit.coordinates.update(self._files.coordinates(argument))
            case "latlongcoords":
                for bus, (latitude, longitude) in self._files.coordinates(argument).items():
                    self._circuit.coordinates[bus] = longitude, latitude
            case "setbusxy":
                self._position(words)
            case "estimate":  # It allocates the loads, then exports a report.
                self._run_permitted("AllocateLoads", [])
            case name if name in permitted.COMMANDS:
                self._run_permitted(command, words)
            case name:
                self._notes.leave_out(command)
                if name in permitted.WANDERING_COMMANDS:
                    editor.doubt_active(command)

    def _object_name(self, written: str) -> str:
        """`Class.name`, in which the name alone may be a variable."""
        class_name, _, name = written.partition(".")
        if not name.startswith("@"):
            return written
        expanded = self._variables.expand(Word("", name, '"'))
        return f"{class_name}.{expanded.value}"

    def _inspect(self, command: str, target: str) -> None:
        """A command that only reports on an object, but which makes it the active one."""
        self._notes.leave_out(command)
        if target.endswith("*"):
            self._editor.doubt_active(command)
        elif target:
            with suppress(ScriptError):
                self._editor.select(self._object_name(target))

    def _run_permitted(self, command: str, words: list[Word]) -> None:
        if any(re.search(r"file\s*=", word.value, re.IGNORECASE) for word in words):
            raise ScriptError(f"{command} names a file", "Write the values out instead.")
        self._editor.objects.leave_out_loose_meters()
        if command.lower() in permitted.METERED_COMMANDS:
            self._editor.objects.require_meters(command)
        if command.lower() in permitted.EDITING_COMMANDS:
            self._editor.rework(command, words)
        else:
            self._circuit.prepare()
            self._circuit.run(command, *words)

    def _include(self, words: list[Word], stay: bool) -> None:
        """Read another script. After `Compile`, paths stay relative to that script's folder."""
        if not words:
            raise ScriptError("no file is named", "Add the file's name.")
        name = words[0].value
        path = self._files.require(name, f"{name}.dss", " ".join(word.value for word in words))
        if path.resolve() in self._open_files:
            raise ScriptError(f"{path.name} leads back to itself", "Remove this line.")
        self._redirect_count += 1
        if len(self._open_files) > DEEPEST_CHAIN or self._redirect_count > MAX_REDIRECTS:
            cause = f"scripts call one another over {DEEPEST_CHAIN} deep or {MAX_REDIRECTS:,} times"
            raise ScriptError(cause, "Merge some of them.")
        folder_before = self._files.folder
        self._files.folder = path.parent
        self._read_file(path)
        self._files.folder = path.parent if stay else folder_before

    def _change_folder(self, written: str) -> None:
        if folder := self._files.find(written, folder=True):
            self._files.folder = folder
        else:
            self._notes.remark("A change to a folder that does not exist was ignored")

    def _position(self, words: list[Word]) -> None:
        given: dict[str, str] = {}
        with suppress(ScriptError):
            given.update((word.name, word.value) for word in named(words, _POSITION, "SetBusXY"))
        match given:
            case {"bus": bus, "x": x, "y": y} if is_number(x.strip()) and is_number(y.strip()):
                self._circuit.coordinates[bus.lower()] = float(x), float(y)
            case _:
                self._notes.remark("SetBusXY without a bus and two numbers was ignored")

    def _set(self, words: list[Word]) -> None:
        for word in named(until_empty(words, self._notes), language().options, "Set"):
            value = word.value.lower()
            match word.name.lower():
                case "mode":
                    self._snapshot_mode = value.startswith("s")
                    if not self._snapshot_mode:
                        self._notes.leave_out(f"Set {word}")
                case "datapath":
                    self._change_folder(word.value)
                case "object" | "element":
                    self._editor.select(self._object_name(word.value))
                case "class" | "type" if value in language().classes:
                    self._editor.last_class = find_class(word.value)
                case "allowduplicates":
                    self._editor.allow_duplicates = is_yes(value)
                case "controlmode" if not value.startswith(("o", "s")):
                    # Timed controls never act in a snapshot.
                    self._set_permitted(Word("ControlMode", "static"))
                    self._notes.leave_out(f"Set {word}")
                case name if name in permitted.OPTIONS:
                    self._set_permitted(word)
                case _:
                    self._notes.leave_out(f"Set {word.name}")

    def _set_permitted(self, word: Word) -> None:
        name = word.name.lower()
        if name == "defaultbasefrequency":  # the one option that needs no circuit
            self._circuit.run("Set", inlined(word, self._files))
            self._circuit.frequency_hz = str(word._replace(name=""))
            return
        self._circuit.prepare()
        if name in permitted.CURVE_OPTIONS:
            curve = self._editor.objects.find(find_class(permitted.CURVE_OPTIONS[name]), word.value)
            if curve is None or curve.fault:  # No snapshot reads it.
                self._notes.leave_out(f"Set {word}")
                return
        if name in permitted.ITERATION_OPTIONS and integer(word) > MAX_ITERATIONS:
            self._notes.remark(f"A number of iterations was lowered to {MAX_ITERATIONS:,}")
            word = Word(word.name, str(MAX_ITERATIONS))
        self._circuit.run("Set", inlined(word, self._files))

    def _solve(self, options: list[Word]) -> None:
        self._set(options)
        if self._snapshot_mode:
            self._editor.objects.leave_out_loose_meters()
            self._circuit.solve()
        else:
            self._notes.remark("A solution in a mode other than snapshot was skipped")
