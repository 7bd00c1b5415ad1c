"""The versions of everything that can change a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version

_LIBRARIES = (
    "gb-cosim",
    "mosaik",
    "simpy",
    "OpenDSSDirect.py",
    "dss-python",
    "numpy",
    "scipy",
    "highspy",
    "h5py",
)
_PACKAGE = Path(__file__).parent.parent


@cache
def versions() -> dict[str, str]:
    """Python's version and each library's, by name."""
    return {"python": python_version(), **{name: version(name) for name in _LIBRARIES}}


@cache
def source_sha256() -> str:
    """A hash of this package's code, which can change while its version number stays the same."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
