"""The feeders that come with the package."""

from importlib.resources import files
from pathlib import Path

_DESCRIPTIONS = {
    "gb-lv": "Synthetic GB network: an 11 kV feeder, three 400 V substations and 432 homes",
    "ieee13": "IEEE 13-bus test feeder: 4.16 kV, short, heavily loaded and unbalanced",
    "ieee123": "IEEE 123-bus test feeder: 4.16 kV, with seven regulators and four capacitors",
}


def bundled_feeders() -> dict[str, str]:
    """Each bundled feeder's name and a one-line description."""
    return dict(_DESCRIPTIONS)


def bundled_folder(name: str) -> Path:
    """The folder that holds a bundled feeder's tables."""
    return Path(str(files("cosim.feeders"))) / name
