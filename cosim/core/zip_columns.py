"""The columns of an array of ZIP loads, such as `CompositeLoads.zip_parts`.

A ZIP load has parts of constant impedance (Z), constant current (I) and constant power (P). Each
is given at nominal voltage, so at a voltage of V pu the load draws Z V² + I V + P.
"""

from .arrays import Floats

Z_KW = 0
I_KW = 1
P_KW = 2
Z_KVAR = 3
I_KVAR = 4
P_KVAR = 5
ZIP_COLUMNS = 6

KW_PARTS = slice(Z_KW, P_KW + 1)
KVAR_PARTS = slice(Z_KVAR, P_KVAR + 1)


def zip_kw(zip_parts: Floats, voltage_pu: Floats | float) -> Floats:
    """The active power that each load draws at its voltage. `zip_parts` is [load, ZIP column]."""
    return (zip_parts[:, Z_KW] * voltage_pu + zip_parts[:, I_KW]) * voltage_pu + zip_parts[:, P_KW]
