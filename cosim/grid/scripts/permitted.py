"""What a user's script may do. Anything not listed as permitted is left out.

All names are in lower case.
"""

from .notes import Notes
from .syntax import ScriptError, Word

# Commands that shape the circuit and touch no file, besides those that edit a named object.
COMMANDS = frozenset({
    "allocateloads", "buildy", "calcvoltagebases", "init", "makebuslist", "makeposseq",
    "reconductor", "reduce", "remove", "reprocessbuses", "reset", "setkvbase", "setloadandgenkv",
})  # fmt: skip

# Those among them that go by energy meters and sensors, and those that edit objects.
METERED_COMMANDS = frozenset({"allocateloads", "reconductor", "reduce", "remove"})
EDITING_COMMANDS = frozenset({"makeposseq", "reconductor", "reduce", "remove"})

# Commands that are left out, but which in OpenDSS change the object that `~` continues.
WANDERING_COMMANDS = frozenset({"calcincmatrix_o", "rephase", "save"})

# Commands that other builds of OpenDSS have and ours lacks. None changes the circuit.
FOREIGN_COMMANDS = ("gis", "fncs", "helics", "di_", "aggregateprofiles", "tear_circuit")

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

# Those among them that name a curve, with its class, and those that count iterations.
CURVE_OPTIONS = {
    "defaultdaily": "loadshape",
    "defaultyearly": "loadshape",
    "pricecurve": "priceshape",
}
ITERATION_OPTIONS = frozenset(
    {"maxcontroliter", "maxiterations", "miniterations", "numallociterations"}
)

# Properties that load a library, which is to run a program.
_LIBRARIES = frozenset({"usermodel", "shaftmodel", "dynadll"})

# Properties that only write or map a file, or choose what a dynamic study records.
_OUTPUTS = frozenset({"debugtrace", "dynout", "memorymapping"})

# Where some of a class's actions write files: the initials of those that do not.
_ACTIONS = {
    "energymeter": ("a", "r"),
    "loadshape": ("n",),
    "monitor": (),
    "priceshape": (),
    "tshape": (),
}


def passes(kind: str, word: Word, notes: Notes) -> bool:
    """Whether a property goes into the script. Raises ScriptError if it would load a library."""
    name = word.name.lower()
    if name in _LIBRARIES:
        if word.value.strip().lower() not in ("", "none"):
            cause = f"{word.name} would load and run the library '{word.value}'"
            raise ScriptError(cause, "Use one of OpenDSS's built-in models.")
        return False
    if name in _OUTPUTS or (
        name == "action" and not word.value.lower().startswith(_ACTIONS.get(kind.lower(), ""))
    ):
        notes.leave_out(f"{kind} {word.name}")
        return False
    return True
