"""Finding the scenarios and sweeps that come with the product."""

from importlib.resources import files
from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    """Return each bundled scenario's file, by name and in alphabetical order."""
    return _bundled_files("*.yaml")


def bundled_sweeps() -> dict[str, Path]:
    """Return each bundled sweep's file, by name and in alphabetical order."""
    return _bundled_files("sweeps/*.yaml")


def _bundled_files(pattern: str) -> dict[str, Path]:
    folder = Path(str(files("cosim.scenarios")))
    return {path.stem: path for path in sorted(folder.glob(pattern))}
