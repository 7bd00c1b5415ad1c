"""Equipment whose behaviour in OpenDSS depends on its past, in ways that cannot be read back.

A run with such equipment cannot be saved and resumed exactly.
"""

from .context import Dss
from .elements import class_names, labels
from .generation import HOLDS_ITS_VOLTAGE

# These act on the present voltages and positions alone, but for the options that are checked below.
_WITHOUT_MEMORY = ("load", "vsource", "isource", "storage", "generator", "pvsystem", "regcontrol")


def equipment_with_memory(dss: Dss) -> list[str]:
    """The labels of the enabled controls and machines that remember earlier solutions.

    A capacitor control, for one, remembers that it has opened, and then waits before it closes.
    """
    kinds = [*class_names(dss, "TControlClass"), *class_names(dss, "TPCClass")]
    kinds.remove("load")  # There are thousands, and none remembers anything.
    return [label for label in labels(dss, *kinds) if _remembers(dss, label.partition(".")[0])]


def _remembers(dss: Dss, kind: str) -> bool:
    """Whether the active element, which is of this class, remembers earlier solutions."""
    value = dss.Properties.Value
    if kind == "regcontrol":  # It stays in reverse until the flow is well forward again.
        return "yes" in (value("Reversible").lower(), value("Cogen").lower())
    if kind == "generator":  # It searches for its kvar from where it last stopped.
        return bool(value("Model") == str(HOLDS_ITS_VOLTAGE))
    if kind == "pvsystem":  # Between the two thresholds, it stays on or stays off.
        return bool(value("%CutIn") != value("%CutOut"))
    return kind not in _WITHOUT_MEMORY
