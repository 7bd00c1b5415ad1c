"""Turning a user's OpenDSS model into one script that only builds the circuit.

Each statement is checked, rewritten with its names in full, and run at once, so that OpenDSS's
complaints point to the user's own file and line, and OpenDSS never opens a file itself.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, Problem, suggest
from ...inputs.text import read_text
from ...limits import DEEPEST_CHAIN, MOST_REDIRECTS
from ..context import Dss, DssError, borrowed, complaint
from ..engine import CONTROLS_DID_NOT_SETTLE, ITERATIONS
from ..wording import listing
from . import curves, permitted, syntax
from .datafiles import Files, names_file
from .syntax import ScriptError, Vocabulary, Word

_DUPLICATE = 266
_SWITCH_STATES = {1: "open", 2: "close"}
_VARIABLE = re.compile(r"(?<![^\s,=|(\[\"'])@[^\s,=|.^)\]\"']+")


def flatten(entry: Path) -> tuple[str, tuple[Path, ...], tuple[str, ...]]:
    """The script, the files that were read, and notes on what was left out or changed."""
    with borrowed() as dss:
        reader = _Reader(dss, entry)
        reader.read(entry)
        try:
            script = reader.finish()
        except ScriptError as error:
            raise InputError(Problem(str(entry), "", *error.args)) from None
    return script, tuple(reader.files.read), reader.notes()


class _Reader:
    def __init__(self, dss: Dss, entry: Path) -> None:
        self.dss = dss
        self.files = Files(entry)
        self.files.read[entry.resolve()] = None
        self.open_files: list[Path] = []
        self.place = ""
        self.variables: dict[str, Word] = {}
        self.left_out: dict[str, None] = {}
        self.frequency_hz = "60"
        self.circuits = self.redirects = 0
        self._clear()

    def _clear(self) -> None:
        self.script: list[str] = []
        self._run("Clear")
        self._run(f"Set DefaultBaseFrequency={self.frequency_hz}")
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.remarks: dict[str, list[str]] = {}
        self.kind = self.name = ""
        self.editing = False  # Whether `~` would continue the object named above.
        self.snapshot = True
        self.stand_in = False

    def read(self, path: Path) -> None:
        self.open_files.append(path.resolve())
        for number, words in syntax.statements(read_text(path)):
            self.place = f"{path.name} line {number}"
            try:
                self._statement([self._expand(word) for word in words])
            except ScriptError as error:
                raise InputError(Problem(str(path), f"line {number}", *error.args)) from None
            except DssError as error:
                cause = f"OpenDSS says: {complaint(error)}"
                problem = Problem(str(path), f"line {number}", cause, "Correct that line.")
                raise InputError(problem) from None
        self.open_files.pop()

    def finish(self) -> str:
        dss = self.dss
        if self.stand_in or not dss.Basic.NumCircuits():
            remedy = "Give the master file: the one that has or leads to 'New Circuit'."
            raise ScriptError("it leaves no circuit defined", remedy)
        self._match_frequencies()
        try:
            self._raise_limits()
            self._throw_switches()
            self._run("MakeBusList")
            buses = set(dss.Circuit.AllBusNames())
        except DssError as error:
            raise ScriptError(f"OpenDSS says: {complaint(error)}", "Correct the model.") from None
        for bus, (x, y) in self.coordinates.items():
            if bus in buses and '"' not in bus:
                self.script.append(f'SetBusXY Bus="{bus}" X={x!r} Y={y!r}')
        return "\n".join(self.script) + "\n"

    def notes(self) -> tuple[str, ...]:
        notes = list(dict.fromkeys(self.files.notes))
        if self.circuits > 1:
            notes.append(f"The model defines {self.circuits} circuits in turn. The last is used.")
        if self.left_out:
            names = listing(list(self.left_out), most=20)
            notes.append(f"Left out, as they do not build the circuit: {names}.")
        notes += [f"{remark}: {listing(places)}." for remark, places in self.remarks.items()]
        return tuple(notes)

    def _remark(self, remark: str) -> None:
        self.remarks.setdefault(remark, []).append(self.place)

    def _run(self, *words: str | Word) -> None:
        line = " ".join(map(str, words))
        self.editing = False
        self.dss.Text.Command(line)
        self.script.append(line)

    def _statement(self, words: list[Word]) -> None:
        first, rest = words[0], words[1:]
        if first.name:
            target, _, name = first.name.rpartition(".")
            if target:
                self._select(target)
            self._edit("~", [first._replace(name=name), *rest])
            return
        if not first.value:
            return
        command = syntax.commands().find(first.value)
        if command is None and not first.value.lower().startswith(permitted.FOREIGN_COMMANDS):
            remedy = suggest(first.value.capitalize(), syntax.commands().names)
            raise ScriptError(f"'{first.value[:40]}' is not an OpenDSS command", remedy)
        self._command(command or first.value, rest)

    def _command(self, command: str, words: list[Word]) -> None:
        argument = words[0].value if words else ""
        match command.lower():
            case "new" if argument.lower().startswith("circuit."):
                self._new_circuit(words)
            case "new" | "edit" | "batchedit":
                self._select(argument)
                self._edit(command, words[1:])
            case "more" | "m" | "~":
                self._edit("~", words)
            case "select":
                if not argument.lower().startswith("circuit."):
                    self._select(argument)
            case "redirect" | "compile":
                self._include(words, stay=command == "Compile")
            case "cd":
                self._change_folder(argument)
            case "clear" | "clearall":
                self._clear()
            case "set":
                self._set(words)
            case "solve" | "solveall":
                self._set(words)
                self._solve()
            case "var":
                self.variables.update({word.name.lower(): word for word in words if word.name})
            case "buscoords":
                self.coordinates.update(self.files.coordinates(argument))
            case "latlongcoords":
                found = self.files.coordinates(argument)
                self.coordinates.update({bus: (x, y) for bus, (y, x) in found.items()})
            case "setbusxy":
                self._position(words)
            case "estimate":  # It allocates the loads, then exports a report.
                self._run("AllocateLoads")
            case name if name in permitted.COMMANDS:
                if any(re.search(r"file\s*=", word.value, re.IGNORECASE) for word in words):
                    raise ScriptError(f"{command} names a file", "Write the values out instead.")
                self._run(command, *words)
                if name in ("open", "close") and "." in argument:
                    self._select(argument)
            case _:
                self.left_out[command] = None

    def _expand(self, word: Word) -> Word:
        """The word with the script's variables replaced by their values."""
        if "@" not in word.value:
            return word
        quote = word.quote
        if not quote and word.value.lower() in self.variables:
            quote = self.variables[word.value.lower()].quote

        def value(match: re.Match[str]) -> str:
            known = self.variables.get(match[0].lower())
            return known.value if known else match[0]

        expanded = Word(word.name, _VARIABLE.sub(value, word.value), quote)
        if syntax.split(str(expanded)) != [expanded]:
            cause = f"'{word}' becomes '{expanded}', which is not one value"
            raise ScriptError(cause, "Write the value out.")
        return expanded

    def _include(self, words: list[Word], stay: bool) -> None:
        if not words:
            raise ScriptError("no file is named", "Add the file's name.")
        name = words[0].value
        path = self.files.require(name, f"{name}.dss", " ".join(word.value for word in words))
        if path.resolve() in self.open_files:
            raise ScriptError(f"{path.name} leads back to itself", "Remove this line.")
        self.redirects += 1
        if len(self.open_files) > DEEPEST_CHAIN or self.redirects > MOST_REDIRECTS:
            cause = (
                f"scripts call one another over {DEEPEST_CHAIN} deep or {MOST_REDIRECTS:,} times"
            )
            raise ScriptError(cause, "Merge some of them.")
        before, self.files.folder = self.files.folder, path.parent
        self.read(path)
        self.files.folder = path.parent if stay else before

    def _change_folder(self, written: str) -> None:
        if folder := self.files.find(written, folder=True):
            self.files.folder = folder
        else:
            self._remark("A change to a folder that does not exist was ignored")

    def _position(self, words: list[Word]) -> None:
        given = {
            w.name: w.value for w in syntax.named(words, Vocabulary(["bus", "x", "y"]), "SetBusXY")
        }
        try:
            self.coordinates[given["bus"].lower()] = float(given["x"]), float(given["y"])
        except (KeyError, ValueError):
            self._remark("SetBusXY without a bus and two numbers was ignored")

    def _new_circuit(self, words: list[Word]) -> None:
        if self.stand_in:
            self.stand_in = False
            self.dss.Text.Commands(self.script)
        self.circuits += 1
        self.kind, self.name = "Vsource", "source"
        self._run("New", words[0]._replace(name=""), *self._properties(words[1:]))
        self.editing = True

    def _select(self, target: str) -> None:
        kind, dot, name = target.partition(".")
        if not dot:
            kind, name = self.kind, target
        if not kind or not name:
            raise ScriptError(f"'{target}' does not name an object", "Write it as Class.name.")
        if kind.lower() not in syntax.classes():
            remedy = suggest(kind.lower(), syntax.classes())
            raise ScriptError(f"OpenDSS has no class '{kind}'", remedy)
        self.kind = syntax.classes()[kind.lower()]
        self.name = self._expand(Word("", name, '"')).value if name[0] == "@" else name
        self.editing = False

    def _target(self) -> Word:
        target = f"{self.kind}.{self.name}"
        for quote in ("", '"', "'"):
            if syntax.split(str(word := Word("", target, quote))) == [word]:
                return word
        raise ScriptError(f"{target} has both kinds of quote mark in its name", "Rename it.")

    def _edit(self, verb: str, words: list[Word]) -> None:
        if not self.kind:
            raise ScriptError("there is no object to continue", "Begin with New or Edit.")
        if verb == "~" and not self.editing:
            verb = "Edit"
        if verb == "Edit" and not self._activate():
            self._remark("An edit to an object that does not exist had no effect")
            return
        pending: list[Word] = []
        start = len(self.script)
        for word in self._properties(words):
            if not curves.reads_file(self.kind, word):
                pending.append(word)
                continue
            if verb == "BatchEdit":
                raise ScriptError("BatchEdit reads a curve file", "Edit each curve by name.")
            # How a curve's file is read depends on the properties before it.
            self._apply(verb, pending)
            self._activate()
            verb, pending = "~", curves.written_out(self.dss, self.files, self.kind, word)
        self._apply(verb, pending)
        # One line again, since OpenDSS allows no `~` before the circuit.
        first, *more = self.script[start:]
        self.script[start:] = ["".join([first, *(line.removeprefix("~") for line in more)])]

    def _activate(self) -> bool:
        """Make the selected object OpenDSS's active one, and say whether it exists."""
        if not self.dss.Basic.NumCircuits():
            # Curves may come before the circuit, but OpenDSS answers no question without one.
            self.dss.Text.Command("New Circuit.stand_in")
            self.stand_in = True
        self.dss.Text.Command(f"Edit {self._target()}")
        return str(self.dss.Element.Name()).lower() == f"{self.kind}.{self.name}".lower()

    def _apply(self, verb: str, words: list[Word]) -> None:
        try:
            self._run(verb, *([] if verb == "~" else [self._target()]), *words)
        except DssError as error:
            if verb != "New" or error.args[0] != _DUPLICATE:
                raise
            self._remark("A second definition of an object was read as an edit to the first")
            self._run("Edit", self._target(), *words)
        self.editing = verb != "BatchEdit"

    def _properties(self, words: list[Word]) -> Iterator[Word]:
        """The words that may pass, each under its property's full name."""
        kind = self.kind.lower()
        for word in syntax.named(self._until_empty(words), syntax.properties(self.kind), self.kind):
            name, value = word.name.lower(), word.value.lower()
            if name in permitted.LIBRARIES:
                if value.strip() not in ("", "none"):
                    cause = f"{word.name} would load and run the library '{word.value}'"
                    raise ScriptError(cause, "Use one of OpenDSS's built-in models.")
            elif name in permitted.FILE_SWITCHES or (
                name == "action" and not value.startswith(permitted.ACTIONS.get(kind, ""))
            ):
                self.left_out[f"{self.kind} {word.name}"] = None
            else:
                yield word if self.kind in curves.CURVES else self._inline(word)

    def _until_empty(self, words: list[Word]) -> list[Word]:
        for i, word in enumerate(words):
            if not word.value:
                if any(later.value for later in words[i:]):
                    self._remark("OpenDSS ignores the rest of a line after an empty value")
                return words[:i]
        return words

    def _inline(self, word: Word) -> Word:
        if not names_file(word.value):
            return word
        return Word(word.name, " ".join(self.files.array(word.value, numeric=False)), "[")

    def _set(self, words: list[Word]) -> None:
        for word in syntax.named(self._until_empty(words), syntax.options(), "Set"):
            name, value = word.name.lower(), word.value.lower()
            if name == "mode":
                self.snapshot = value.startswith("s")
            elif name == "datapath":
                self._change_folder(word.value)
            elif name in ("object", "element"):
                self._select(word.value)
            elif name in ("class", "type"):
                self._select(f"{word.value}.{self.name or 'none'}")
            elif name == "controlmode" and not value.startswith(("o", "s")):
                self._run("Set ControlMode=static")  # Timed controls never act in a snapshot.
            elif name in permitted.OPTIONS:
                self._run("Set", self._inline(word))
                if name == "defaultbasefrequency":
                    self.frequency_hz = str(word._replace(name=""))
            else:
                self.left_out[f"Set {word.name}"] = None

    def _solve(self) -> None:
        """Keep snapshots, since taps and load allocation depend on them, and skip other studies."""
        if not self.snapshot:
            self._remark("A solution in a mode other than snapshot was skipped")
            return
        self._raise_limits()
        try:
            self._run("Solve")
        except DssError as error:
            if error.args[0] != CONTROLS_DID_NOT_SETTLE:
                raise
            self._remark("A solution whose controls did not settle was skipped")
            self.dss.Solution.Mode(0)
            self.dss.Error.Number()

    def _raise_limits(self) -> None:
        solution = self.dss.Solution
        if solution.MaxIterations() < ITERATIONS:
            self._run(f"Set MaxIterations={ITERATIONS}")
        if solution.MaxControlIterations() < ITERATIONS:
            self._run(f"Set MaxControlIter={ITERATIONS}")

    def _throw_switches(self) -> None:
        """Do now what switch controls would do in the first solution, so the wiring is known."""
        if self.dss.Solution.ControlMode() < 0:
            return
        controls = self.dss.SwtControls
        wanted = {c.Name(): c.Action() for c in controls if not c.IsLocked()}
        for name, action in wanted.items():
            self._select(f"SwtControl.{name}")
            controls.Name(name)
            if action in _SWITCH_STATES and action != controls.State():
                self._run("Edit", self._target(), f"State={_SWITCH_STATES[action]}")

    def _match_frequencies(self) -> None:
        """A source at another frequency than the solution's gives 0 V, and OpenDSS says nothing."""
        self.dss.Vsources.Name("source")
        source_hz, solved_hz = self.dss.Vsources.Frequency(), self.dss.Solution.Frequency()
        if source_hz == solved_hz:
            return
        # OpenDSS on Windows remembers the default from its last run, so there this order works.
        if self.frequency_hz == f"{solved_hz:g}" and self.script[1].endswith(f"={source_hz:g}"):
            self.script[1] = f"Set DefaultBaseFrequency={self.frequency_hz}"
            self.files.notes.append(
                f"DefaultBaseFrequency={self.frequency_hz} comes after 'New Circuit'. "
                "It was applied to the whole model."
            )
            return
        cause = f"the source runs at {source_hz:g} Hz but the circuit is solved at {solved_hz:g} Hz"
        raise ScriptError(cause, "Put 'Set DefaultBaseFrequency=...' before 'New Circuit'.")
