"""What the reader knows of a model's objects, and which of them a power flow can do without.

A fault in a monitor, a curve or a line code is no reason to refuse a model that never uses it.
Such an object is left out, and its fault is raised only if something turns out to need it.
"""

from dataclasses import dataclass, replace

from ...core.limits import MAX_UNFILLED_BYTES
from ...errors import InputError, Problem
from ..wording import listing
from .circuit import Circuit
from .datafiles import Files
from .language import DssClass, language
from .notes import Notes, Place
from .sizes import Size, check_nodes
from .syntax import ScriptError, Word, as_one_word, is_yes, split

_INSTRUMENTS = ("Monitor", "EnergyMeter", "Sensor")
# Classes that only time-series, harmonic and dynamic studies read, but for the cases below.
_OTHER_STUDIES = ("LoadShape", "TShape", "PriceShape", "GrowthShape", "Spectrum", "DynamicExp")
_CONTROLS_THAT_FOLLOW_SHAPES = ("CapControl", "StorageController")
# A shape with UseActual sets the power of these, as they are given it.
_POWERED_BY_SHAPES = ("Load", "Generator", "IndMach012")
_SHAPE_PROPERTIES = ("Yearly", "Daily", "Duty")
_POWER_PROPERTIES = ("kW", "kVA", "XfkVA", "kWh", "Like")
_ATTACHING_PROPERTIES = ("Element", "MonitoredObj", "Like")
# Without a bus, these get no nodes if they come after a solution.
_BRANCHES = ("Line", "Transformer", "AutoTrans")
# Fuses and reclosers use these without naming them.
_DEFAULT_CURVES = ("tcc_curve.tlink", "tcc_curve.a", "tcc_curve.d")
# The memory that a byte of a file can account for: a point takes two bytes or more to write.
_MEMORY_PER_FILE_BYTE = 12
_ORDINARY_SIZE = Size()


@dataclass(eq=False)
class DssObject:
    """An element, curve or code. `name` differs from `written_name` only for a duplicate."""

    kind: DssClass
    name: str
    written_name: str
    in_script: bool = False
    attached: bool = False  # whether it has been given a bus, or an element to watch
    fault: Problem | None = None  # why it is left out, if it is
    needed: bool = False  # whether something that bears on the power flow names it
    use_actual: bool = False  # whether, as a shape, it may hold kW rather than multipliers
    states_power: bool = False
    size: Size = _ORDINARY_SIZE

    @property
    def label(self) -> str:
        return f"{self.kind.name}.{self.name}"


def is_optional(kind: DssClass) -> bool:
    """Whether an object of this class changes no power flow unless something uses it."""
    return not kind.in_circuit or kind.name in _INSTRUMENTS


class Objects:
    """The objects of one circuit."""

    def __init__(self, circuit: Circuit, files: Files, notes: Notes) -> None:
        self._circuit = circuit
        self._files = files
        self._notes = notes
        self._by_class: dict[str, dict[str, DssObject]] = {
            kind.name: {} for kind in language().classes.values()
        }
        self._duplicates: dict[DssObject, int] = {}  # how many each original has
        self._loose: dict[DssObject, Place] = {}  # elements defined without being attached
        self._memory_bytes = 0
        self._growth_fault: InputError | None = None

    def known(self, kind: DssClass, name: str) -> DssObject | None:
        """The object of that name, if the script has defined or named it."""
        return self._by_class[kind.name].get(name.lower())

    def find(self, kind: DssClass, name: str) -> DssObject | None:
        """Like `known`, but it also finds objects that OpenDSS has made itself."""
        found = self.known(kind, name)
        if found is None and self._circuit.activate(f"{kind.name}.{name}"):
            return self.add(kind, name)
        return found

    def add(self, kind: DssClass, name: str) -> DssObject:
        added = DssObject(kind, name, written_name=name)
        added.needed = added.label.lower() in _DEFAULT_CURVES
        self._by_class[kind.name][name.lower()] = added
        return added

    def add_duplicate(self, original: DssObject) -> DssObject:
        """Another object of the same name. It gets a name of its own, such as `main#2`."""
        name = original.name
        while self.known(original.kind, name):
            self._duplicates[original] = self._duplicates.get(original, 1) + 1
            name = f"{original.name}#{self._duplicates[original]}"
        duplicate = self.add(original.kind, name)
        duplicate.written_name = original.name
        remark = "Elements that repeat an earlier one's name were given names of their own"
        self._notes.remark(remark, duplicate.label.lower())
        return duplicate

    def of_class(self, kind: DssClass) -> list[DssObject]:
        """Every object of a class, even those left out, with the last to be defined at the end."""
        defined = list(self._by_class[kind.name].values())
        in_opendss = [
            self.known(kind, name) or self.add(kind, name)
            for name in self._circuit.names(kind.name)
        ]
        left_out = [each for each in defined if each.fault]
        members = [each for each in in_opendss if not each.fault]
        return members + left_out if defined and defined[-1].fault else left_out + members

    def observe(self, target: DssObject, properties: list[Word]) -> None:
        """Follow the properties that decide whether an object is needed, even a faulty one."""
        kind = target.kind
        if kind.name in _POWERED_BY_SHAPES:
            target.states_power |= any(word.name in _POWER_PROPERTIES for word in properties)
        elif kind.name == "LoadShape":
            for word in properties:
                if word.name == "UseActual":
                    target.use_actual = is_yes(word.value)
                elif word.name == "Like" and (original := self.known(kind, word.value)):
                    target.use_actual = original.use_actual
        elif kind.name == "EnergyMeter" and any(word.name == "Action" for word in properties):
            target.needed = True  # The permitted actions allocate loads or reduce the circuit.
            self.require_meters(f"the action of {target.label}")

    def admitted(self, target: DssObject, properties: list[Word]) -> list[Word]:
        """An object's new properties, less references that lead nowhere and do not matter."""
        kind = target.kind
        kept = []
        for position, word in enumerate(properties):
            if word.name in kind.referents:
                if not self._follow(target, word, later=properties[position + 1 :]):
                    continue
            elif kind.types[word.name] == "Integer":
                self._resize(target, target.size.with_property(word))
            elif kind.types[word.name].startswith("Bus"):
                check_nodes(word)
                target.attached = True
            target.attached |= word.name in _ATTACHING_PROPERTIES
            kept.append(word)
        if kind.in_circuit and not target.attached:
            if kind.name == "Recloser":  # OpenDSS refuses other controls, but this corrupts it.
                raise ScriptError(f"{target.label} watches no element", "Give its MonitoredObj.")
            self._loose.setdefault(target, self._notes.place)
        return kept

    def shorten(self, curve: DssObject, points: int) -> None:
        """Record that a curve has only as many points as its file."""
        self._resize(curve, replace(curve.size, points=points))

    def require_elements(self, user: DssObject, words: list[Word]) -> None:
        """Raise ScriptError if an element that is to be watched or switched does not exist."""
        for word in words:
            if user.kind.referents.get(word.name) in ("CktElement", "PDElement"):
                class_name, _, name = word.value.partition(".")
                kind = language().classes.get(class_name.lower())
                if kind and name and not self.find(kind, name):
                    remedy = "Correct the name, or define that element first."
                    raise ScriptError(f"there is no {word.value}", remedy)

    def require_meters(self, command: str) -> None:
        """Raise the fault of any meter or sensor, since the command changes the circuit by them."""
        for kind in ("EnergyMeter", "Sensor"):
            for meter in self._by_class[kind].values():
                if meter.fault:
                    raise self._needed(meter.fault, command, meter.label)

    def leave_out(self, target: DssObject, fault: Problem) -> None:
        """Take no more of an object's lines. An instrument that the script has is switched off."""
        target.fault = fault
        if target.kind.in_circuit and target.in_script:
            self._circuit.add_unrun(f"Disable {as_one_word(target.label)}")

    def leave_out_loose_meters(self) -> None:
        """Call before a solution, in which a meter that has no element corrupts OpenDSS."""
        for meter, place in self._loose.items():
            if meter.kind.name == "EnergyMeter" and not (meter.attached or meter.fault):
                error = ScriptError(f"{meter.label} watches no element", "Give its Element.")
                self.leave_out(meter, place.problem(error))

    def finish(self) -> None:
        """Make the last checks, and note what was left out, now that nothing more can need it."""
        for element, place in self._loose.items():
            if element.kind.name in _BRANCHES and not self._circuit.has_nodes(element.label):
                error = ScriptError(f"{element.label} has no bus", "Give its buses.")
                raise InputError(place.problem(error))
        if self._growth_fault and self._circuit.dss.Solution.Year():
            raise self._growth_fault
        for objects in self._by_class.values():
            if faults := {
                each.label.lower(): each.fault for each in objects.values() if each.fault
            }:
                names = listing(list(faults))
                first, *others = faults.values()
                self._notes.add(
                    f"Left out, as faulty and not needed for a power flow: {names}. "
                    f"The {'first ' if others else ''}fault is in {first}"
                )

    def _follow(self, user: DssObject, word: Word, later: list[Word]) -> bool:
        """Take account of a reference to other objects, and say whether it may stand."""
        kind = language().classes.get(user.kind.referents[word.name].lower())
        if kind is None:  # It names an element of any class, which OpenDSS will look for.
            return True
        if (
            kind.name in _OTHER_STUDIES
            and word.name != "Like"
            and user.kind.name not in _CONTROLS_THAT_FOLLOW_SHAPES
        ):
            return self._follow_to_shape(user, kind, word, later)
        is_list = user.kind.types[word.name].endswith("Array")
        for name in [item.value for item in split(word.value)] if is_list else [word.value]:
            if used := self.find(kind, name):
                if used.fault:
                    raise self._needed(used.fault, user.label, used.label)
                copied = word.name == "Like"
                used.needed = used.needed or not copied
                self._resize(user, user.size.with_copy_of(used.size, points=copied))
        return True

    def _follow_to_shape(
        self, user: DssObject, kind: DssClass, word: Word, later: list[Word]
    ) -> bool:
        shape = self.find(kind, word.value)
        sets_power = user.kind.name in _POWERED_BY_SHAPES and word.name in _SHAPE_PROPERTIES
        if shape is None:
            sets_power = sets_power and not user.states_power
        else:
            sets_power = sets_power and shape.use_actual and not _overrides_power(later)
        if shape and not shape.fault:
            shape.needed = shape.needed or sets_power or kind.name == "GrowthShape"
            return True
        label = f"{kind.name}.{word.value}"
        undefined = ScriptError(f"{label} is not defined", "Define it before this line.")
        fault = shape.fault if shape and shape.fault else self._notes.place.problem(undefined)
        if sets_power:
            raise self._needed(fault, f"the kW of {user.label}", label)
        if kind.name == "GrowthShape" and not self._growth_fault:
            self._growth_fault = self._needed(fault, f"the growth of {user.label}", label)
        if shape is None:
            remark = "References to shapes that are not defined were left out"
            self._notes.remark(remark, label.lower())
        return False

    def _resize(self, target: DssObject, size: Size) -> None:
        if size is target.size:
            return
        memory_bytes = self._memory_bytes + size.memory_bytes - target.size.memory_bytes
        if memory_bytes > MAX_UNFILLED_BYTES + _MEMORY_PER_FILE_BYTE * self._files.bytes_read:
            cause = f"the model's counts now ask for over {MAX_UNFILLED_BYTES // 10**6} MB"
            raise ScriptError(cause, "Check its numbers of points, phases and windings.")
        self._memory_bytes = memory_bytes
        target.size = size

    @staticmethod
    def _needed(fault: Problem, user: str, label: str) -> InputError:
        cause = f"{fault.cause.rstrip('.')}, and {user} depends on {label}"
        return InputError(replace(fault, cause=cause))


def _overrides_power(words: list[Word]) -> bool:
    """Whether these properties replace both the kW and the kvar that a shape has just set."""
    names = {word.name for word in words}
    return "kW" in names and bool(names & {"PF", "kvar"})
