"""The record of a model's objects, including those that are left out of the flat script.

A fault in a monitor, a curve or a line code is no reason to refuse a model that never uses it.
Such an object is left out, and its fault is raised only if something turns out to need it.
The *flat script* is the user's model rewritten as one script that only builds the circuit.
"""

from dataclasses import dataclass, replace

from ....core.limits import MAX_UNFILLED_BYTES
from ....errors import InputError, Problem
from ...wording import listing
from ..diagnostics import Notes, Place, ScriptError
from ..files.finder import FileFinder
from ..parsing.vocabulary import DssClass, language
from ..parsing.words import as_one_word
from .flat_circuit import FlatCircuit
from .sizes import ObjectSize

_INSTRUMENTS = ("Monitor", "EnergyMeter", "Sensor")
# Without a bus, these get no nodes if they come after a solution.
_BRANCHES = ("Line", "Transformer", "AutoTrans")
# Fuses and reclosers use these without naming them.
_DEFAULT_CURVES = ("tcc_curve.tlink", "tcc_curve.a", "tcc_curve.d")
# The memory that a byte of a file can account for: a point takes two bytes or more to write.
_MEMORY_PER_FILE_BYTE = 12
_ORDINARY_SIZE = ObjectSize()


@dataclass(eq=False)
class DssObject:
    """What the script has said so far about one element, curve or code."""

    dss_class: DssClass
    name: str
    written_name: str  # the model's name for it, which differs from `name` only for a duplicate
    in_script: bool = False  # whether the flat script has a line for it
    attached: bool = False  # whether it has been given a bus, or an element to watch
    fault: Problem | None = None  # why it is left out, if it is
    needed: bool = False  # whether something that bears on the power flow names it
    use_actual: bool = False  # whether, as a shape, it may hold kW rather than multipliers
    states_power: bool = False  # whether, as a load or machine, it has been given its own power
    size: ObjectSize = _ORDINARY_SIZE

    @property
    def label(self) -> str:
        """The object's full name, such as `Load.shop`."""
        return f"{self.dss_class.name}.{self.name}"

    @property
    def is_duplicate(self) -> bool:
        """Whether the object was renamed because it repeats an earlier one's name."""
        return self.name != self.written_name


def is_optional(dss_class: DssClass) -> bool:
    """Whether an object of this class changes no power flow unless something uses it."""
    return not dss_class.in_circuit or dss_class.name in _INSTRUMENTS


def dependency_error(fault: Problem, *, needed_by: str, label: str) -> InputError:
    """The error for the faulty or missing object `label`, which turns out to be needed."""
    cause = f"{fault.cause.rstrip('.')}, and {needed_by} depends on {label}"
    return InputError(replace(fault, cause=cause))


class ObjectRegister:
    """The objects of one circuit, by class and name, and the memory that they ask for."""

    def __init__(self, circuit: FlatCircuit, finder: FileFinder, notes: Notes) -> None:
        self._circuit = circuit
        self._finder = finder
        self._notes = notes
        self._by_class: dict[str, dict[str, DssObject]] = {
            dss_class.name: {} for dss_class in language().classes.values()
        }
        self._last_duplicate_number: dict[DssObject, int] = {}  # by the original
        self._defined_unattached: dict[DssObject, Place] = {}
        self._memory_bytes = 0

    def get(self, dss_class: DssClass, name: str) -> DssObject | None:
        """The object of that name, if the script has defined or named it."""
        return self._by_class[dss_class.name].get(name.lower())

    def find(self, dss_class: DssClass, name: str) -> DssObject | None:
        """Like `get`, but this also finds, and adds, an object that OpenDSS has made itself."""
        target = self.get(dss_class, name)
        if target is None and self._circuit.activate(f"{dss_class.name}.{name}"):
            return self.add(dss_class, name)
        return target

    def add(self, dss_class: DssClass, name: str) -> DssObject:
        """Start the record of a new object."""
        added = DssObject(dss_class, name, written_name=name)
        added.needed = added.label.lower() in _DEFAULT_CURVES
        self._by_class[dss_class.name][name.lower()] = added
        return added

    def add_duplicate(self, original: DssObject) -> DssObject:
        """Add another object of the same name, under a name of its own such as `main#2`."""
        name = original.name
        while self.get(original.dss_class, name):
            number = self._last_duplicate_number.get(original, 1) + 1
            self._last_duplicate_number[original] = number
            name = f"{original.name}#{number}"
        duplicate = self.add(original.dss_class, name)
        duplicate.written_name = original.name
        remark = "Elements that repeat an earlier one's name were given names of their own"
        self._notes.remark(remark, subject=duplicate.label.lower())
        return duplicate

    def members_of(self, dss_class: DssClass) -> list[DssObject]:
        """Every object of a class, even those left out, with the last to be defined at the end."""
        recorded = list(self._by_class[dss_class.name].values())
        sound = []
        for name in self._circuit.names_in_class(dss_class.name):
            member = self.get(dss_class, name) or self.add(dss_class, name)
            if not member.fault:
                sound.append(member)
        left_out = [member for member in recorded if member.fault]
        # Only the last entry's identity matters: it is the object that a `~` line would continue.
        if recorded and recorded[-1].fault:
            return sound + left_out
        return left_out + sound

    def resize(self, target: DssObject, size: ObjectSize) -> None:
        """Record an object's new size, or raise ScriptError if it needs too much memory.

        A model may ask for a fixed amount, plus what the data in its files could fill.
        """
        if size == target.size:  # as it is after most properties
            return
        memory_bytes = self._memory_bytes + size.memory_bytes - target.size.memory_bytes
        if memory_bytes > MAX_UNFILLED_BYTES + _MEMORY_PER_FILE_BYTE * self._finder.bytes_used:
            cause = f"the model's counts now ask for over {MAX_UNFILLED_BYTES // 10**6} MB"
            raise ScriptError(cause, "Check its numbers of points, phases and windings.")
        self._memory_bytes = memory_bytes
        target.size = size

    def record_unattached(self, element: DssObject) -> None:
        """Record where an element was first left with no bus, or no element to watch."""
        self._defined_unattached.setdefault(element, self._notes.place)

    def leave_out(self, target: DssObject, fault: Problem) -> None:
        """Take no more of an object's lines. An instrument already in the script is disabled."""
        target.fault = fault
        if target.dss_class.in_circuit and target.in_script:
            self._circuit.add_without_running(f"Disable {as_one_word(target.label)}")

    def leave_out_unattached_meters(self) -> None:
        """Leave out energy meters that watch no element. In a solution they corrupt OpenDSS."""
        for element, place in self._defined_unattached.items():
            if element.dss_class.name == "EnergyMeter" and not (element.attached or element.fault):
                error = ScriptError(f"{element.label} watches no element", "Give its Element.")
                self.leave_out(element, place.problem(error))

    def require_sound_meters(self, needed_by: str) -> None:
        """Raise the fault of any meter or sensor, for a command whose effect depends on them."""
        for class_name in ("EnergyMeter", "Sensor"):
            for meter in self._by_class[class_name].values():
                if meter.fault:
                    raise dependency_error(meter.fault, needed_by=needed_by, label=meter.label)

    def require_buses(self) -> None:
        """Raise InputError for a line or transformer that has no nodes in the finished circuit."""
        for element, place in self._defined_unattached.items():
            if element.dss_class.name in _BRANCHES and not self._circuit.has_nodes(element.label):
                error = ScriptError(f"{element.label} has no bus", "Give its buses.")
                raise InputError(place.problem(error))

    def note_left_out(self) -> None:
        """Add a note for each class that has objects left out, with the first one's fault."""
        for members in self._by_class.values():
            left_out = [member for member in members.values() if member.fault]
            if not left_out:
                continue
            labels = listing([member.label.lower() for member in left_out])
            which_fault = "first fault" if len(left_out) > 1 else "fault"
            self._notes.add(
                f"Left out, as faulty and not needed for a power flow: {labels}. "
                f"The {which_fault} is in {left_out[0].fault}"
            )
