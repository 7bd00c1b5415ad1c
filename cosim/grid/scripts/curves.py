"""Load shapes and other curves whose numbers are in a file, rewritten to carry them."""

from ..context import Dss
from .datafiles import Files, names_file
from .syntax import ScriptError, Word

# By class: the property that counts the points, and the arrays that a file's columns fill.
CURVES = {
    "GrowthShape": ("NPts", ("Year", "Mult")),
    "LoadShape": ("NPts", ("Hour", "Mult")),
    "PriceShape": ("NPts", ("Hour", "Price")),
    "Spectrum": ("NumHarm", ("Harmonic", "%Mag", "Angle")),
    "TShape": ("NPts", ("Hour", "Temp")),
    "XYcurve": ("NPts", ("XArray", "YArray")),
}
_WHOLE_FILES = ("csvfile", "pqcsvfile", "sngfile", "dblfile")


def reads_file(kind: str, word: Word) -> bool:
    return kind in CURVES and (word.name.lower() in _WHOLE_FILES or names_file(word.value))


def written_out(dss: Dss, files: Files, kind: str, word: Word) -> list[Word]:
    """Words that give the active curve the numbers in the file that `word` names."""
    counter, names = CURVES[kind]
    form = word.name.lower()
    if form in _WHOLE_FILES:
        if "Hour" in names and float(dss.Properties.Value("Interval")) > 0:
            names = names[1:]
        if form == "pqcsvfile":
            names += ("QMult",)
        arrays = dict(zip(names, files.columns(form, word.value, len(names)), strict=True))
    else:
        arrays = {word.name: files.array(word.value, numeric=True)}
    per_point = 2 if word.name == "Points" else 1
    found = min(map(len, arrays.values())) // per_point
    if not found:
        raise ScriptError(f"the file in '{word}' is empty", "Fill it, or remove the curve.")
    # As in OpenDSS, a file shorter than the stated count shortens the curve.
    stated = int(dss.Properties.Value(counter))
    count = min(stated, found) or found
    words = [Word(name, " ".join(a[: count * per_point]), "[") for name, a in arrays.items()]
    return words if count == stated else [Word(counter, str(count)), *words]
