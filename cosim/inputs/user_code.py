"""Importing a user's own Python code, which a scenario names as FILE.py:CLASS or MODULE:CLASS."""

import hashlib
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType

from ..errors import InputError

ALLOW_CODE = "If you trust it, add --allow-code (allow_code=True in Python)."


def names_code(text: str) -> bool:
    """Whether it has the form FILE.py:CLASS or MODULE:CLASS."""
    source, _, name = text.rpartition(":")
    return bool(source) and name.isidentifier()


def import_code(
    source: str, allow_code: bool, refuse: Callable[[str, str], InputError]
) -> ModuleType:
    """`refuse` makes the error to raise from a cause and a remedy."""
    if not allow_code:
        raise refuse(f"it runs the Python code in {source}", ALLOW_CODE)
    try:
        return _from_file(source) if source.endswith(".py") else import_module(source)
    except Exception as error:
        cause = f"importing {source} raised {type(error).__name__}: {error}"
        raise refuse(cause, "Give a .py file or an installed module that imports.") from error


def failure(error: Exception, of: type) -> str:
    """The end of a sentence: the error, after the last line that it passed in that class's file."""
    path = getattr(sys.modules.get(of.__module__), "__file__", None)
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == path]
    place = f", at line {frames[-1].lineno} of {path}" if frames else ""
    return f"{place}: {type(error).__name__}: {error}"


def _from_file(path: str) -> ModuleType:
    # Named after its path, so that it cannot take the place of an installed module.
    name = f"cosim_user_{hashlib.sha256(path.encode()).hexdigest()[:12]}"
    spec = spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
