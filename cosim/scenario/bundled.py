"""The scenarios that come with the product."""

from importlib.resources import files
from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    paths = Path(str(files("cosim.scenarios"))).glob("*.yaml")
    return {path.stem: path for path in sorted(paths)}


def bundled_sweeps() -> dict[str, Path]:
    paths = Path(str(files("cosim.scenarios"))).glob("sweeps/*.yaml")
    return {path.stem: path for path in sorted(paths)}
