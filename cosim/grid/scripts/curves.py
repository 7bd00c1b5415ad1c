"""Load shapes and other curves whose numbers are in a file, rewritten to carry them."""

from typing import NamedTuple

from ..opendss.context import Dss
from .datafiles import DataFile, Files, data_file
from .notes import Notes
from .syntax import ScriptError, Word


class Curve(NamedTuple):
    """The property that counts a curve's points, and the arrays that a file's columns fill."""

    counter: str
    arrays: tuple[str, ...]


CURVES = {
    "GrowthShape": Curve("NPts", ("Year", "Mult")),
    "LoadShape": Curve("NPts", ("Hour", "Mult")),
    "PriceShape": Curve("NPts", ("Hour", "Price")),
    "Spectrum": Curve("NumHarm", ("Harmonic", "%Mag", "Angle")),
    "TShape": Curve("NPts", ("Hour", "Temp")),
    "XYcurve": Curve("NPts", ("XArray", "YArray")),
}

# Properties whose value is the name of a file that holds the whole curve, and that file's form.
_WHOLE_FILES = {"CSVFile": "file", "PQCSVFile": "file", "SngFile": "sngfile", "DblFile": "dblfile"}


class WrittenOut(NamedTuple):
    """Properties that hold a file's numbers, and the points that the curve then has."""

    properties: list[Word]
    points: int


def reads_file(kind: str, word: Word) -> bool:
    """Whether the word has a curve of this class read numbers from a file."""
    return kind in CURVES and (word.name in _WHOLE_FILES or data_file(word.value) is not None)


def written_out(dss: Dss, files: Files, notes: Notes, kind: str, word: Word) -> WrittenOut:
    """The file that `word` names, read as OpenDSS would read it for its active curve."""
    counter, names = CURVES[kind]
    file = None if word.name in _WHOLE_FILES else data_file(word.value)
    if file:
        names = (word.name,)
    else:
        file = DataFile(_WHOLE_FILES[word.name], word.value)
        if "Hour" in names and float(dss.Properties.Value("Interval")) > 0:
            names = names[1:]
        if word.name == "PQCSVFile":
            names += ("QMult",)
    stated_points = int(dss.Properties.Value(counter))
    rows_per_point = 2 if word.name == "Points" else 1
    columns = files.numbers(file, columns=len(names), max_rows=stated_points * rows_per_point)
    points = len(columns[0]) // rows_per_point
    if not points:
        raise ScriptError(f"the file in '{word}' is empty", "Fill it, or remove the curve.")
    words = [
        Word(name, " ".join(column[: points * rows_per_point]), "[")
        for name, column in zip(names, columns, strict=True)
    ]
    if points == stated_points:
        return WrittenOut(words, points)
    # As in OpenDSS, a file shorter than the stated count shortens the curve.
    if not stated_points:
        notes.remark(f"OpenDSS reads no points until {counter} is set, but the whole file was read")
    elif word.name in ("QMult", "Hour"):
        notes.remark(f"A file with fewer rows than {counter} shortened its whole curve")
    return WrittenOut([Word(counter, str(points)), *words], points)
