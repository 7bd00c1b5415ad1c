"""Learning which objects a power flow needs, from the properties that name other objects.

An object's `fault` is a mistake in its definition, for which it was left out of the circuit.
A reference to a faulty line code is an error, since the line's impedance comes from the code. A
reference to a faulty or missing load shape is usually just dropped, since a snapshot reads no
shapes. But a shape with `UseActual=yes` holds kW, and sets the power of a load that is given it.
"""

from ....errors import InputError
from ..diagnostics import Notes, ScriptError
from ..parsing.vocabulary import DssClass, language
from ..parsing.words import Word, is_yes, split_words
from .register import DssObject, ObjectRegister, dependency_error

# Classes that, as a rule, only time-series, harmonic and dynamic studies read.
_SHAPE_CLASSES = ("LoadShape", "TShape", "PriceShape", "GrowthShape", "Spectrum", "DynamicExp")
_CONTROLS_THAT_FOLLOW_SHAPES = ("CapControl", "StorageController")
# A shape with UseActual sets the power of these classes, through these properties.
_CLASSES_POWERED_BY_SHAPES = ("Load", "Generator", "IndMach012")
_SHAPE_PROPERTIES = ("Yearly", "Daily", "Duty")
# The properties that give such an object a power of its own.
_POWER_PROPERTIES = ("kW", "kVA", "XfkVA", "kWh", "Like")


class ReferenceChecker:
    """Marks the objects that others need, and raises the fault of any that was left out."""

    def __init__(self, objects: ObjectRegister, notes: Notes) -> None:
        self._objects = objects
        self._notes = notes
        # A bad growth shape matters only if the model turns out to set a year.
        self.growth_error: InputError | None = None

    def record_power_flow_use(self, target: DssObject, properties: list[Word]) -> None:
        """Record the properties that decide what a power flow needs, even of a faulty object."""
        dss_class = target.dss_class
        if dss_class.name in _CLASSES_POWERED_BY_SHAPES:
            if any(word.name in _POWER_PROPERTIES for word in properties):
                target.states_power = True
        elif dss_class.name == "LoadShape":
            for word in properties:
                if word.name == "UseActual":
                    target.use_actual = is_yes(word.value)
                elif word.name == "Like":
                    original = self._objects.get(dss_class, word.value)
                    if original:
                        target.use_actual = original.use_actual
        elif dss_class.name == "EnergyMeter" and any(word.name == "Action" for word in properties):
            target.needed = True  # The permitted actions allocate loads or reduce the circuit.
            self._objects.require_sound_meters(needed_by=f"the action of {target.label}")

    def follow(self, owner: DssObject, reference: Word, later_properties: list[Word]) -> bool:
        """Mark the objects that one of `owner`'s properties names, and say whether to keep it.

        `later_properties` are those that follow the reference in its statement.
        Raises InputError if the owner needs an object that is faulty.
        """
        class_name = owner.dss_class.referenced_classes[reference.name]
        named_class = language().classes.get(class_name.lower())
        if named_class is None:  # It names an element of any class, which OpenDSS will look for.
            return True
        is_copy = reference.name == "Like"
        owner_reads_shapes = is_copy or owner.dss_class.name in _CONTROLS_THAT_FOLLOW_SHAPES
        if named_class.name in _SHAPE_CLASSES and not owner_reads_shapes:
            return self._follow_to_shape(
                owner, reference, shape_class=named_class, later_properties=later_properties
            )

        if owner.dss_class.property_types[reference.name].endswith("Array"):
            names = [item.value for item in split_words(reference.value)]
        else:
            names = [reference.value]
        for name in names:
            named = self._objects.find(named_class, name)
            if named is None:  # OpenDSS will report it.
                continue
            if named.fault:
                raise dependency_error(named.fault, needed_by=owner.label, label=named.label)
            if not is_copy:  # A copy is complete, so a later fault in its original does no harm.
                named.needed = True
            self._objects.resize(owner, owner.size.with_counts_of(named.size, copy_points=is_copy))
        return True

    def require_named_elements(self, owner: DssObject, properties: list[Word]) -> None:
        """Raise ScriptError if an element that `owner` is to watch or switch does not exist."""
        for word in properties:
            if owner.dss_class.referenced_classes.get(word.name) in ("CktElement", "PDElement"):
                class_name, _, name = word.value.partition(".")
                named_class = language().classes.get(class_name.lower())
                if named_class and name and not self._objects.find(named_class, name):
                    remedy = "Correct the name, or define that element first."
                    raise ScriptError(f"there is no {word.value}", remedy)

    def _follow_to_shape(
        self,
        owner: DssObject,
        reference: Word,
        *,
        shape_class: DssClass,
        later_properties: list[Word],
    ) -> bool:
        """Keep a reference to a sound shape. Drop any other, or raise if it sets `owner`'s kW."""
        shape = self._objects.find(shape_class, reference.value)
        is_growth = shape_class.name == "GrowthShape"
        if not _can_set_power(owner, reference):
            sets_power = False
        elif shape is None:  # With no power of its own, the owner must have relied on the shape.
            sets_power = not owner.states_power
        else:
            sets_power = shape.use_actual and not _overrides_power(later_properties)

        label = f"{shape_class.name}.{reference.value}"
        if shape is None:
            undefined = ScriptError(f"{label} is not defined", "Define it before this line.")
            fault = self._notes.place.problem(undefined)
        elif shape.fault:
            fault = shape.fault
        else:
            if sets_power or is_growth:
                shape.needed = True
            return True

        if sets_power:
            raise dependency_error(fault, needed_by=f"the kW of {owner.label}", label=label)
        if is_growth and not self.growth_error:
            needed_by = f"the growth of {owner.label}"
            self.growth_error = dependency_error(fault, needed_by=needed_by, label=label)
        if shape is None:
            remark = "References to shapes that are not defined were left out"
            self._notes.remark(remark, subject=label.lower())
        return False


def _can_set_power(owner: DssObject, reference: Word) -> bool:
    """Whether a shape that holds kW would set `owner`'s power through this property."""
    return (
        owner.dss_class.name in _CLASSES_POWERED_BY_SHAPES and reference.name in _SHAPE_PROPERTIES
    )


def _overrides_power(properties: list[Word]) -> bool:
    """Whether these properties replace both the kW and the kvar that a shape has just set."""
    names = {word.name for word in properties}
    return "kW" in names and ("PF" in names or "kvar" in names)
