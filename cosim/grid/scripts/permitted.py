"""What a user's script may do. Anything not listed as permitted is left out.

All names are in lower case.
"""

# Commands that shape the circuit and touch no file.
COMMANDS = frozenset({
    "allocateloads", "buildy", "calcvoltagebases", "close", "disable", "enable", "init",
    "makebuslist", "makeposseq", "open", "reconductor", "reduce", "remove", "reprocessbuses",
    "reset", "setkvbase", "setloadandgenkv",
})  # fmt: skip

# Commands that other builds of OpenDSS have and ours lacks. None changes the circuit.
FOREIGN_COMMANDS = ("gis", "fncs", "helics", "di_", "aggregateprofiles", "tear_circuit")

# Options of `Set` that bear on a snapshot power flow.
OPTIONS = frozenset({
    "%growth", "%normal", "algorithm", "allocationfactors", "allowduplicates", "basefrequency",
    "cfactors", "cktmodel", "controlmode", "defaultbasefrequency", "defaultdaily",
    "defaultyearly", "earthmodel", "emergvmaxpu", "emergvminpu", "frequency", "genmult",
    "keeplist", "keepload", "loadmodel", "loadmult", "longlinecorrection", "maxcontroliter",
    "maxiterations", "miniterations", "neglectloady", "normvmaxpu", "normvminpu",
    "numallociterations", "pricecurve", "pricesignal", "reduceoption", "tolerance",
    "voltagebases", "year", "zmag", "zonelock",
})  # fmt: skip

# Properties that load a library, which is to run a program.
LIBRARIES = frozenset({"usermodel", "shaftmodel", "dynadll"})

# Properties that only write or map a file.
FILE_SWITCHES = frozenset({"debugtrace", "memorymapping"})

# Where some of a class's actions write files: the initials of those that do not.
ACTIONS = {
    "energymeter": ("a", "r"),
    "loadshape": ("n",),
    "monitor": (),
    "priceshape": (),
    "tshape": (),
}
