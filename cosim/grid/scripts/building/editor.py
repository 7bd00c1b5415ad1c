"""Carrying out the statements that define and change objects, such as `New`, `Edit` and `~`.

The *flat script* is the user's model rewritten as one script that only builds the circuit.
A faulty object that no power flow needs is left out of it, and any other fault is an error.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ...opendss.context import DssError
from ..diagnostics import STATEMENT_ERRORS, Notes, ScriptError
from ..files.curves import reads_curve_file
from ..files.data_files import DataFileReader
from ..files.finder import FileFinder
from ..parsing.vocabulary import DssClass, find_class
from ..parsing.words import Word, as_one_word
from .flat_circuit import FlatCircuit
from .properties import PropertyReader
from .references import ReferenceChecker
from .register import DssObject, ObjectRegister, is_optional
from .writer import StatementWriter

_CODES_THAT_NEED_A_CIRCUIT = ("LineCode", "LineGeometry")  # They take its frequency.


class Editor:
    """Carries out the statements about the objects of one circuit.

    `~`, `More` and a bare `name=value` continue OpenDSS's active object, which many commands
    change. The editor keeps track of that object, so that the flat script can name it wherever it
    would be in doubt. A `label` is an object as the script names it, usually `Class.name`.
    """

    def __init__(self, circuit: FlatCircuit, finder: FileFinder, notes: Notes) -> None:
        data_files = DataFileReader(finder, notes)
        self.objects = ObjectRegister(circuit, finder, notes)
        self._circuit = circuit
        self._notes = notes
        self._references = ReferenceChecker(self.objects, notes)
        self._properties = PropertyReader(
            objects=self.objects, references=self._references, data_files=data_files, notes=notes
        )
        self._writer = StatementWriter(
            circuit=circuit, objects=self.objects, data_files=data_files, notes=notes
        )
        self._duplicates_allowed = False
        self._default_class: DssClass | None = None  # for a name that is given without one
        self._active: DssObject | None = None
        self._active_is_missing = False  # whether the script last named an object that is not there
        self._continuation_remark = ""  # why the active object may not be what the author expects

    def allow_duplicates(self, allowed: bool) -> None:
        """Say whether a second `New` of one name makes another element, or edits the first."""
        self._duplicates_allowed = allowed

    def set_default_class(self, dss_class: DssClass) -> None:
        """Set the class of names that are given without one, until a label gives another."""
        self._default_class = dss_class

    def new_circuit(self, label: Word, words: list[Word]) -> None:
        """Define the circuit. Its properties are those of its source."""
        source_class = find_class("Vsource")
        self._default_class = source_class
        source = self.objects.add(source_class, "source")
        properties = self._properties.read(source_class, [source], words)
        properties = self._properties.resolve([source], properties)
        self._circuit.define(label, properties)
        self._circuit.record_continued(source.label)
        self._activate(source)

    def new(self, label: str, words: list[Word]) -> None:
        """Define an object. One that exists is edited instead, unless duplicates are allowed."""
        self._note_overridden_class(label)
        dss_class, name = self._read_label(label)
        if dss_class.in_circuit or dss_class.name in _CODES_THAT_NEED_A_CIRCUIT:
            self._circuit.ensure_defined()
        target = self.objects.get(dss_class, name)
        if target is None:
            target = self.objects.add(dss_class, name)
        elif target.is_duplicate:
            cause = f"{target.label} is the name given to a duplicate of {target.written_name}"
            raise ScriptError(cause, "Rename one of them.")
        elif self._duplicates_allowed and dss_class.in_circuit:
            target = self.objects.add_duplicate(target)
        self._change_one("New", target, words)

    def edit(self, label: str, words: list[Word]) -> None:
        """Change an object's properties."""
        self.select(label)
        self.continue_active(words)

    def continue_active(self, words: list[Word]) -> None:
        """Give more properties to the active object."""
        if self._active_is_missing:
            self._notes.remark("An edit to an object that does not exist had no effect")
            return
        target = self._active
        if target is None:
            raise ScriptError("there is no object to continue", "Begin with New or Edit.")
        if self._continuation_remark:
            self._notes.remark(self._continuation_remark, subject=target.label.lower())
        # Before the circuit OpenDSS allows only New, which edits a curve or code that exists.
        verb = "Edit" if self._circuit.is_defined else "New"
        self._change_one(verb, target, words)

    def batch_edit(self, label: str, words: list[Word]) -> None:
        """Edit each object of a class whose name matches a regular expression, as in `Load..*`."""
        dss_class, pattern = self._read_label(label)
        members = self.objects.members_of(dss_class)
        targets = _matching(pattern, members)
        if members and not targets:  # Scripts often edit a whole class in case it has members.
            self._notes.remark("BatchEdit matches no object, so had no effect")
        if any(member.is_duplicate for member in members):
            # OpenDSS would match the pattern against the new names of the duplicates.
            for target in targets:
                self._change_one("Edit", target, words)
        else:
            self._change_batch(dss_class, pattern, targets=targets, words=words)
        remark = "After BatchEdit, OpenDSS continues only the last object of the class"
        self._activate(members[-1] if members else None, remark)
        self._active_is_missing = not members

    def select(self, label: str) -> None:
        """Make an object the active one."""
        dss_class, name = self._read_label(label)
        if dss_class.name == "Vsource" and name.lower() == "source":
            self._circuit.ensure_defined()
        target = self.objects.find(dss_class, name)
        # Reduce renames objects, so even one in the register may have gone.
        if target and not target.fault and not self._circuit.activate(target.label):
            target = None
        self._activate(target)
        self._active_is_missing = target is None

    def switch(self, command: str, label: str, words: list[Word]) -> None:
        """Run Enable, Disable, Open or Close, each of which makes its element the active one."""
        class_name, dot, name = label.partition(".")
        arguments = [as_one_word(label), *words] if label else []
        dss_class = None
        if dot and class_name.lower() != "circuit":
            dss_class = find_class(class_name)
        if dss_class and name == "*" and command in ("Enable", "Disable"):
            self._switch_whole_class(command, dss_class, arguments)
            return

        self._circuit.ensure_defined()
        if command in ("Open", "Close"):
            self._note_overridden_class(label)
        target = None
        if dss_class and dss_class.in_circuit:
            target = self.objects.find(dss_class, name)
        if target is None:
            self._circuit.run(command, *arguments)
            self._notes.remark(f"{command} names no element of the circuit, so had no effect")
            return
        if not target.fault:
            self._circuit.run(command, *arguments)
        self._default_class = target.dss_class
        self._activate(target)

    def run_editing_command(self, command: str, words: list[Word]) -> None:
        """Run a command, such as Remove, in which OpenDSS edits objects of its own choosing.

        Whichever object OpenDSS has active afterwards becomes the editor's active object too.
        """
        dss = self._circuit.dss
        self._circuit.prepare()
        if self._active and not self._active.fault:
            self._circuit.activate(self._active.label)
        self._circuit.run(command, *words)
        class_name, _, name = str(dss.Element.Name()).partition(".")
        if name and class_name == dss.ActiveClass.ActiveClassName():
            self._activate(self.objects.find(find_class(class_name), name))
        self.doubt_active_object(command)

    def doubt_active_object(self, command: str) -> None:
        """Note any continuation after this command, which may have changed the active object."""
        remark = f"A line after {command} names no object, and was taken to continue"
        self._continuation_remark = remark

    def finish(self) -> None:
        """Make the last checks, and note what was left out, now that nothing more can need it."""
        self.objects.require_buses()
        if self._references.growth_error and self._circuit.dss.Solution.Year():
            raise self._references.growth_error
        self.objects.note_left_out()

    def _read_label(self, label: str) -> tuple[DssClass, str]:
        """Split a label into class and name. A class that it gives becomes the default class."""
        class_name, dot, name = label.partition(".")
        if dot and class_name and name:
            self._default_class = find_class(class_name)
            return self._default_class, name
        if label and not dot and self._default_class:
            return self._default_class, label
        raise ScriptError(f"'{label}' does not name an object", "Write it as Class.name.")

    def _note_overridden_class(self, label: str) -> None:
        """Note a label whose class OpenDSS would misread.

        After `Set Class`, OpenDSS takes a label in the active object's class for one in the class
        that was set.
        """
        if self._active is None or self._active.dss_class is self._default_class:
            return
        if label.lower().startswith(f"{self._active.dss_class.name.lower()}."):
            remark = "OpenDSS would use the class from Set Class, but the one written was used"
            self._notes.remark(remark)

    def _activate(self, target: DssObject | None, continuation_remark: str = "") -> None:
        """Set the active object, and the remark to make if the script goes on to continue it."""
        self._active = target
        self._active_is_missing = False
        self._continuation_remark = continuation_remark

    def _switch_whole_class(self, command: str, dss_class: DssClass, arguments: list[Word]) -> None:
        self._circuit.prepare()
        self._circuit.run(command, *arguments)
        if self._active and self._active.dss_class is dss_class and dss_class.in_circuit:
            remark = f"After {command} *, OpenDSS continues the class's last object"
            self._activate(self.objects.members_of(dss_class)[-1], remark)

    def _change_one(self, verb: str, target: DssObject, words: list[Word]) -> None:
        """Define or edit one object. `verb` is `New` or `Edit`."""
        self._activate(target)
        with self._leaving_out_if_faulty(target.dss_class, [target]):
            properties = self._properties.read(target.dss_class, [target], words)
            if target.fault:
                return
            properties = self._properties.resolve([target], properties)
            try:
                self._writer.write(verb, target, properties)
            except DssError:
                # Of a misspelt element, OpenDSS says only that none is set.
                self._references.require_named_elements(target, properties)
                raise
            self._activate_copied_object(target.dss_class, properties)

    def _activate_copied_object(self, dss_class: DssClass, properties: list[Word]) -> None:
        """Follow OpenDSS, in which `like=original` leaves the original as the active object."""
        for word in properties:
            if word.name != "Like":
                continue
            if original := self.objects.find(dss_class, word.value):
                self._circuit.record_continued(None)
                remark = "After a line with like=, OpenDSS continues the object that was copied"
                self._activate(original, remark)

    def _change_batch(
        self, dss_class: DssClass, pattern: str, *, targets: list[DssObject], words: list[Word]
    ) -> None:
        """Edit the objects that match the pattern, with one BatchEdit in the flat script."""
        with self._leaving_out_if_faulty(dss_class, targets):
            properties = self._properties.read(dss_class, targets, words)
            if any(reads_curve_file(dss_class.name, word) for word in properties):
                raise ScriptError("BatchEdit reads a curve file", "Edit each curve by name.")
            sound_targets = [target for target in targets if not target.fault]
            if sound_targets:
                properties = self._properties.resolve(sound_targets, properties)
                label = as_one_word(f"{dss_class.name}.{pattern}")
                self._circuit.run("BatchEdit", label, *properties)

    @contextmanager
    def _leaving_out_if_faulty(
        self, dss_class: DssClass, targets: list[DssObject]
    ) -> Iterator[None]:
        """If the block fails, take back its lines and leave the targets out of the circuit.

        The error is raised instead if a power flow needs any of the targets.
        """
        line_count = len(self._circuit.lines)
        try:
            yield
        except STATEMENT_ERRORS as error:
            if not is_optional(dss_class) or any(target.needed for target in targets):
                raise
            self._circuit.cut_back_to(line_count)
            for target in targets:
                if not target.fault:
                    self.objects.leave_out(target, self._notes.place.problem(error))


def _matching(pattern: str, members: list[DssObject]) -> list[DssObject]:
    """The objects that BatchEdit would change, given the user's regular expression."""
    try:
        name_pattern = re.compile(pattern, re.IGNORECASE)
    except (re.error, OverflowError, RecursionError) as error:
        cause = f"'{pattern}' is not a regular expression ({error})"
        raise ScriptError(cause, "Write Class..* for every object of a class.") from None
    return [member for member in members if name_pattern.search(member.written_name)]
