"""The commands, options and properties that a user's script may use.

A command or option that is not listed here is left out. So is a property that writes a file.
All names are in lower case.
The *flat script* is the user's model rewritten as one script that only builds the circuit.
"""

from .diagnostics import Notes, ScriptError
from .parsing.words import Word

# Commands that shape the circuit and touch no file, besides those that edit a named object.
COMMANDS = frozenset({
    "allocateloads", "buildy", "calcvoltagebases", "init", "makebuslist", "makeposseq",
    "reconductor", "reduce", "remove", "reprocessbuses", "reset", "setkvbase", "setloadandgenkv",
})  # fmt: skip

# The permitted commands whose effect depends on energy meters and sensors.
METERED_COMMANDS = frozenset({"allocateloads", "reconductor", "reduce", "remove"})

# The permitted commands in which OpenDSS edits objects of its own choosing.
EDITING_COMMANDS = frozenset({"makeposseq", "reconductor", "reduce", "remove"})

# Commands that are left out, but which in OpenDSS change the object that `~` continues.
ACTIVE_OBJECT_COMMANDS = frozenset({"calcincmatrix_o", "rephase", "save"})

# How the commands begin that other builds of OpenDSS have and ours lacks. None changes the circuit.
FOREIGN_COMMAND_PREFIXES = ("gis", "fncs", "helics", "di_", "aggregateprofiles", "tear_circuit")

# Options of `Set` that bear on a snapshot power flow.
OPTIONS = frozenset({
    "%growth", "%normal", "algorithm", "allocationfactors", "basefrequency",
    "cfactors", "cktmodel", "controlmode", "defaultbasefrequency", "defaultdaily",
    "defaultyearly", "earthmodel", "emergvmaxpu", "emergvminpu", "frequency", "genmult",
    "keeplist", "keepload", "loadmodel", "loadmult", "longlinecorrection", "maxcontroliter",
    "maxiterations", "miniterations", "neglectloady", "normvmaxpu", "normvminpu",
    "numallociterations", "pricecurve", "pricesignal", "reduceoption", "tolerance",
    "voltagebases", "year", "zmag", "zonelock",
})  # fmt: skip

# The permitted options that name a curve, and that curve's class.
CURVE_OPTIONS = {
    "defaultdaily": "loadshape",
    "defaultyearly": "loadshape",
    "pricecurve": "priceshape",
}

# The permitted options that count iterations.
ITERATION_OPTIONS = frozenset(
    {"maxcontroliter", "maxiterations", "miniterations", "numallociterations"}
)

# Properties that load a library, which is to run a program.
_LIBRARY_PROPERTIES = frozenset({"usermodel", "shaftmodel", "dynadll"})

# Properties that only write or map a file, or choose what a dynamic study records.
_OUTPUT_PROPERTIES = frozenset({"debugtrace", "dynout", "memorymapping"})

# The classes whose `Action` can write a file, and the initials of their actions that write none:
# a meter's Allocate and Reduce, and a load shape's Normalize.
_HARMLESS_ACTIONS = {
    "energymeter": ("a", "r"),
    "loadshape": ("n",),
    "monitor": (),
    "priceshape": (),
    "tshape": (),
}


def screen_properties(class_name: str, properties: list[Word], notes: Notes) -> list[Word]:
    """The properties that may go into the flat script. Those that write files get a note.

    Raises ScriptError if a property would load a library.
    """
    kept = []
    for word in properties:
        name = word.name.lower()
        if name in _LIBRARY_PROPERTIES:
            if word.value.strip().lower() not in ("", "none"):
                cause = f"{word.name} would load and run the library '{word.value}'"
                raise ScriptError(cause, "Use one of OpenDSS's built-in models.")
        elif name in _OUTPUT_PROPERTIES or (name == "action" and _writes_file(class_name, word)):
            notes.leave_out(f"{class_name} {word.name}")
        else:
            kept.append(word)
    return kept


def _writes_file(class_name: str, action: Word) -> bool:
    harmless_initials = _HARMLESS_ACTIONS.get(class_name.lower())
    if harmless_initials is None:
        return False
    return not action.value.lower().startswith(harmless_initials)
