"""Replacing the name of a curve's file, such as a load shape's, with the numbers in that file."""

from typing import NamedTuple

from ...opendss.context import Dss
from ..diagnostics import Notes, ScriptError
from ..parsing.words import Word
from .data_files import DataFile, DataFileReader, named_data_file


class CurveClass(NamedTuple):
    """The property that counts a curve's points, and the arrays that a file's columns fill."""

    count_property: str
    arrays: tuple[str, ...]


CURVE_CLASSES = {
    "GrowthShape": CurveClass("NPts", ("Year", "Mult")),
    "LoadShape": CurveClass("NPts", ("Hour", "Mult")),
    "PriceShape": CurveClass("NPts", ("Hour", "Price")),
    "Spectrum": CurveClass("NumHarm", ("Harmonic", "%Mag", "Angle")),
    "TShape": CurveClass("NPts", ("Hour", "Temp")),
    "XYcurve": CurveClass("NPts", ("XArray", "YArray")),
}

# Properties whose value is the name of a file that holds the whole curve, and that file's form.
_WHOLE_CURVE_FILES = {
    "CSVFile": "file",
    "PQCSVFile": "file",
    "SngFile": "sngfile",
    "DblFile": "dblfile",
}


class InlinedCurve(NamedTuple):
    """Properties that hold a file's numbers, and the number of points that the curve then has."""

    properties: list[Word]
    point_count: int


def reads_curve_file(class_name: str, word: Word) -> bool:
    """Whether the class is a curve, and the word has it read numbers from a file."""
    if class_name not in CURVE_CLASSES:
        return False
    return word.name in _WHOLE_CURVE_FILES or named_data_file(word.value) is not None


def inline_curve_file(
    word: Word, class_name: str, *, dss: Dss, data_files: DataFileReader, notes: Notes
) -> InlinedCurve:
    """Read the file that `word` names, as OpenDSS would for the curve that is active in `dss`.

    The word is either one array, as in `mult=(file=a.csv)`, or the whole curve, as in
    `csvfile=a.csv`. As in OpenDSS, a file with fewer rows than the stated count shortens the curve.
    """
    count_property = CURVE_CLASSES[class_name].count_property
    if word.name in _WHOLE_CURVE_FILES:
        file = DataFile(_WHOLE_CURVE_FILES[word.name], word.value)
        arrays = _arrays_in_whole_curve_file(dss, class_name, word)
    else:
        array_file = named_data_file(word.value)
        assert array_file is not None, "`reads_curve_file` is true of the word"
        file = array_file
        arrays = [word.name]

    stated_count = int(dss.Properties.Value(count_property))
    rows_per_point = 2 if word.name == "Points" else 1  # `Points` lists x and y in turn.
    columns = data_files.read_numbers(
        file, column_count=len(arrays), max_rows=stated_count * rows_per_point
    )
    point_count = len(columns[0]) // rows_per_point
    if not point_count:
        raise ScriptError(f"the file in '{word}' is empty", "Fill it, or remove the curve.")
    properties = [
        Word(array, " ".join(column[: point_count * rows_per_point]), "[")
        for array, column in zip(arrays, columns, strict=True)
    ]
    if point_count == stated_count:
        return InlinedCurve(properties, point_count)

    if not stated_count:
        notes.remark(
            f"OpenDSS reads no points until {count_property} is set, but the whole file was read"
        )
    elif word.name in ("QMult", "Hour"):
        notes.remark(f"A file with fewer rows than {count_property} shortened its whole curve")
    return InlinedCurve([Word(count_property, str(point_count)), *properties], point_count)


def _arrays_in_whole_curve_file(dss: Dss, class_name: str, word: Word) -> list[str]:
    """The arrays that the file's columns fill, in order, for the curve that is active in `dss`."""
    arrays = list(CURVE_CLASSES[class_name].arrays)
    if "Hour" in arrays and float(dss.Properties.Value("Interval")) > 0:
        arrays.remove("Hour")  # Points at a fixed interval need no times.
    if word.name == "PQCSVFile":
        arrays.append("QMult")
    return arrays
