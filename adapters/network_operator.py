"""The Network operator simulator, with one entity for each feeder."""

from cosim.coupling.edges import OPERATOR

from .base import Adapter


class NetworkOperatorSimulator(Adapter):
    """Applies the operator's policy to the dispatch that is requested on each feeder."""

    ROLES = (OPERATOR,)
