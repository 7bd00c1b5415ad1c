"""Reading a feeder from whichever form the user has it in."""

from pathlib import Path

from ..errors import InputError, Problem, suggest
from ..inputs.files.text import user_path
from ..inputs.files.workbook import WORKBOOKS
from .bundled import bundled_feeders, bundled_folder
from .model import FeederModel
from .scripts.flatten import flatten
from .tables.compose import compose


def read_feeder(source: str) -> FeederModel:
    """Read a feeder into one OpenDSS script that stands alone.

    Args:
        source: A bundled feeder's name, the master file of an OpenDSS model, or a folder of tables.

    Raises:
        InputError: If there is no such feeder, or its files cannot be used.
    """
    path = _locate(source)
    if path.is_dir():
        return compose(path)
    if path.suffix.lower() in (".csv", *WORKBOOKS):
        remedy = "Give the folder that holds the tables."
        raise InputError(Problem(source, "", "is one table, not a feeder", remedy))
    return flatten(path)


def _locate(source: str) -> Path:
    """The file or folder that `source` names. A bundled name wins over a folder of that name."""
    if source in bundled_feeders():
        return bundled_folder(source)
    path = user_path(source)
    if not source or not path.exists():
        remedy = "Give a .dss file, a folder of tables or a bundled name. "
        remedy += suggest(source, bundled_feeders())
        raise InputError(Problem(source, "", "there is no such feeder", remedy))
    return path
