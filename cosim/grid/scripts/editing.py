"""The statements that define and change objects, and the object that `~` continues."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..opendss.context import DssError
from . import curves
from .circuit import Circuit
from .datafiles import Files
from .language import DssClass, find_class
from .notes import FAULTS, Notes
from .objects import DssObject, Objects, is_optional
from .properties import Properties
from .syntax import ScriptError, Word, as_one_word

_DUPLICATE = 266  # an error number
_CODES_THAT_NEED_A_CIRCUIT = ("LineCode", "LineGeometry")  # They take its frequency.
_NO_SUCH_OBJECT = "An edit to an object that does not exist had no effect"


class Editor:
    """Reads the statements about the objects of one circuit.

    `~`, `More` and a bare `name=value` continue the active object, which many commands change.
    The flat script names that object wherever it would be in doubt.
    """

    def __init__(self, circuit: Circuit, files: Files, notes: Notes) -> None:
        self.objects = Objects(circuit, files, notes)
        self.allow_duplicates = False
        self.last_class: DssClass | None = None  # the class of a name that is given without one
        self._circuit = circuit
        self._files = files
        self._notes = notes
        self._properties = Properties(self.objects, files, notes)
        self._active: DssObject | None = None
        self._active_is_missing = False
        self._surprise = ""  # why the user may not expect the active object to be what it is

    def new_circuit(self, name: Word, words: list[Word]) -> None:
        """Define the circuit. Its properties are those of its source."""
        self.last_class = find_class("Vsource")
        source = self.objects.add(self.last_class, "source")
        properties = self._properties.read(source.kind, [source], words)
        self._circuit.define(name, self._properties.check([source], properties))
        self._circuit.continued = source
        self._activate(source)

    def new(self, written: str, words: list[Word]) -> None:
        """Define an object. One that exists is edited instead, unless duplicates are allowed."""
        self._remark_on_class(written)
        kind, name = self._parse(written)
        if kind.in_circuit or kind.name in _CODES_THAT_NEED_A_CIRCUIT:
            self._circuit.require()
        target = self.objects.known(kind, name)
        if target is None:
            target = self.objects.add(kind, name)
        elif target.name != target.written_name:
            cause = f"{target.label} is the name given to a duplicate of {target.written_name}"
            raise ScriptError(cause, "Rename one of them.")
        elif self.allow_duplicates and kind.in_circuit:
            target = self.objects.add_duplicate(target)
        self._change("New", target, words)

    def edit(self, written: str, words: list[Word]) -> None:
        self.select(written)
        self.more(words)

    def more(self, words: list[Word]) -> None:
        """Continue the active object."""
        if self._active_is_missing:
            self._notes.remark(_NO_SUCH_OBJECT)
            return
        target = self._active
        if target is None:
            raise ScriptError("there is no object to continue", "Begin with New or Edit.")
        if self._surprise:
            self._notes.remark(self._surprise, target.label.lower())
        # Before the circuit OpenDSS allows only New, which edits a curve or code that exists.
        self._change("Edit" if self._circuit.defined else "New", target, words)

    def batch_edit(self, written: str, words: list[Word]) -> None:
        """Edit each object of a class whose name matches a regular expression."""
        kind, pattern = self._parse(written)
        members = self.objects.of_class(kind)
        targets = _matching(pattern, members)
        if members and not targets:  # Scripts often edit a whole class in case it has members.
            self._notes.remark("BatchEdit matches no object, so had no effect")
        if any(each.name != each.written_name for each in members):
            # OpenDSS would match the pattern against the new names of the duplicates.
            for target in targets:
                self._change("Edit", target, words)
        else:
            self._change_all(kind, pattern, targets, words)
        self._activate(members[-1] if members else None)
        self._active_is_missing = not members
        self._surprise = "After BatchEdit, OpenDSS continues only the last object of the class"

    def select(self, written: str) -> None:
        """Make an object the active one."""
        kind, name = self._parse(written)
        if kind.name == "Vsource" and name.lower() == "source":
            self._circuit.require()
        found = self.objects.find(kind, name)
        # Reduce renames objects, so even a known one may have gone.
        if found and not found.fault and not self._circuit.activate(found.label):
            found = None
        self._activate(found)
        self._active_is_missing = found is None

    def switch(self, command: str, written: str, words: list[Word]) -> None:
        """Enable, Disable, Open or Close, each of which makes its element the active one."""
        class_name, dot, name = written.partition(".")
        words = [as_one_word(written), *words] if written else []
        kind = find_class(class_name) if dot and class_name.lower() != "circuit" else None
        if kind and name == "*" and command in ("Enable", "Disable"):
            self._circuit.prepare()
            self._circuit.run(command, *words)
            if self._active and self._active.kind is kind and kind.in_circuit:
                self._activate(self.objects.of_class(kind)[-1])
                self._surprise = f"After {command} *, OpenDSS continues the class's last object"
            return
        self._circuit.require()
        if command in ("Open", "Close"):
            self._remark_on_class(written)
        target = self.objects.find(kind, name) if kind and kind.in_circuit else None
        if target is None or not target.fault:
            self._circuit.run(command, *words)
        if target is None:
            self._notes.remark(f"{command} names no element of the circuit, so had no effect")
        else:
            self.last_class = target.kind
            self._activate(target)

    def rework(self, command: str, words: list[Word]) -> None:
        """Run a command, such as Remove, in which OpenDSS edits objects of its own choosing."""
        dss = self._circuit.dss
        self._circuit.prepare()
        if self._active and not self._active.fault:
            self._circuit.activate(self._active.label)
        self._circuit.run(command, *words)
        class_name, _, name = str(dss.Element.Name()).partition(".")
        if name and class_name == dss.ActiveClass.ActiveClassName():
            self._activate(self.objects.find(find_class(class_name), name))
        self.doubt_active(command)

    def doubt_active(self, command: str) -> None:
        """Have a continuation noted, since OpenDSS's active object may not be ours."""
        self._surprise = f"A line after {command} names no object, and was taken to continue"

    def _parse(self, written: str) -> tuple[DssClass, str]:
        class_name, dot, name = written.partition(".")
        if dot and class_name and name:
            self.last_class = find_class(class_name)
            return self.last_class, name
        if written and not dot and self.last_class:
            return self.last_class, written
        raise ScriptError(f"'{written}' does not name an object", "Write it as Class.name.")

    def _remark_on_class(self, written: str) -> None:
        """After `Set Class`, OpenDSS takes the active object's class to mean that class instead."""
        active = self._active
        if active is None or active.kind is self.last_class:
            return
        if written.lower().startswith(f"{active.kind.name.lower()}."):
            remark = "OpenDSS would use the class from Set Class, but the one written was used"
            self._notes.remark(remark)

    def _activate(self, target: DssObject | None) -> None:
        self._active = target
        self._active_is_missing = False
        self._surprise = ""

    def _change(self, verb: str, target: DssObject, words: list[Word]) -> None:
        """Define or edit one object."""
        self._activate(target)
        with self._left_out_if_faulty(target.kind, [target]):
            properties = self._properties.read(target.kind, [target], words)
            if target.fault:
                return
            properties = self._properties.check([target], properties)
            try:
                self._write(verb, target, properties)
            except DssError:
                # Of a misspelt element, OpenDSS says only that none is set.
                self.objects.require_elements(target, properties)
                raise
            self._circuit.continued = target
            for word in properties:
                if word.name == "Like" and (copied := self.objects.find(target.kind, word.value)):
                    self._circuit.continued = None
                    self._activate(copied)
                    self._surprise = (
                        "After a line with like=, OpenDSS continues the object that was copied"
                    )

    def _change_all(
        self, kind: DssClass, pattern: str, targets: list[DssObject], words: list[Word]
    ) -> None:
        with self._left_out_if_faulty(kind, targets):
            properties = self._properties.read(kind, targets, words)
            if any(curves.reads_file(kind.name, word) for word in properties):
                raise ScriptError("BatchEdit reads a curve file", "Edit each curve by name.")
            if sound := [target for target in targets if not target.fault]:
                properties = self._properties.check(sound, properties)
                self._circuit.run("BatchEdit", as_one_word(f"{kind.name}.{pattern}"), *properties)

    @contextmanager
    def _left_out_if_faulty(self, kind: DssClass, targets: list[DssObject]) -> Iterator[None]:
        """Leave the targets out if the block fails, provided that nothing needs them so far."""
        length = len(self._circuit.lines)
        try:
            yield
        except FAULTS as fault:
            if not is_optional(kind) or any(target.needed for target in targets):
                raise
            self._circuit.take_back(length)
            for target in targets:
                if not target.fault:
                    self.objects.leave_out(target, self._notes.place.problem(fault))

    def _write(self, verb: str, target: DssObject, properties: list[Word]) -> None:
        """Add one statement to the script."""
        circuit = self._circuit
        start = len(circuit.lines)
        if verb == "Edit" and circuit.continued is target:
            verb = "~"
        pending: list[Word] = []
        for word in properties:
            if not curves.reads_file(target.kind.name, word):
                pending.append(word)
                continue
            # How a curve's file is read depends on the properties before it.
            self._run(verb, target, pending)
            circuit.activate(target.label)
            verb = "~"
            pending, points = curves.written_out(
                circuit.dss, self._files, self._notes, target.kind.name, word
            )
            self.objects.shorten(target, points)
        self._run(verb, target, pending)
        circuit.join_from(start)
        target.in_script = True

    def _run(self, verb: str, target: DssObject, properties: list[Word]) -> None:
        if verb == "~":
            self._circuit.run(verb, *properties)
            return
        label = as_one_word(target.label)
        try:
            self._circuit.run(verb, label, *properties)
        except DssError as error:
            if verb != "New" or error.args[0] != _DUPLICATE:
                raise
            self._notes.remark("A second definition of an object was read as an edit to the first")
            self._circuit.run("Edit", label, *properties)


def _matching(pattern: str, members: list[DssObject]) -> list[DssObject]:
    """The objects that BatchEdit would change."""
    try:
        search = re.compile(pattern, re.IGNORECASE).search
    except (re.error, OverflowError, RecursionError) as error:
        cause = f"'{pattern}' is not a regular expression ({error})"
        raise ScriptError(cause, "Write Class..* for every object of a class.") from None
    return [member for member in members if search(member.written_name)]
