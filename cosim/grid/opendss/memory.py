"""Equipment whose behaviour in OpenDSS depends on its past, in ways that cannot be read back.

A run with such equipment cannot be saved and resumed exactly.
"""

from .context import Dss
from .elements import class_names, labels
from .generation import HOLDS_ITS_VOLTAGE

# These classes remember nothing, unless they have one of the options that `_remembers` checks.
_WITHOUT_MEMORY = ("load", "vsource", "isource", "storage", "generator", "pvsystem", "regcontrol")


def equipment_with_memory(dss: Dss) -> list[str]:
    """The labels of the enabled controls and machines that remember earlier solutions.

    A capacitor control, for one, remembers that it has opened, and then waits before it closes.
    """
    classes = [*class_names(dss, "TControlClass"), *class_names(dss, "TPCClass")]
    classes.remove("load")  # There are thousands, and none remembers anything.
    # `labels` makes each element OpenDSS's active one, which `_remembers` reads.
    return [label for label in labels(dss, *classes) if _remembers(dss, label.partition(".")[0])]


def _remembers(dss: Dss, class_name: str) -> bool:
    """Whether the active element, which is of this class, remembers earlier solutions."""
    value = dss.Properties.Value
    if class_name == "regcontrol":  # It stays in reverse until the flow is well forward again.
        return "yes" in (value("Reversible").lower(), value("Cogen").lower())
    if class_name == "generator":  # It searches for its kvar from where it last stopped.
        return bool(value("Model") == str(HOLDS_ITS_VOLTAGE))
    if class_name == "pvsystem":  # Between the two thresholds, it stays on or stays off.
        return bool(value("%CutIn") != value("%CutOut"))
    return class_name not in _WITHOUT_MEMORY
