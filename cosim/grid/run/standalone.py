"""A feeder without households, for someone else's mosaik world."""

import math

from ...errors import RunError
from ..model import FeederModel
from ..opendss.engine import Engine
from ..opendss.rounding import soften_links
from ..survey.nodes import survey
from .outside import Outside


class StandaloneFeeder:
    """The model's loads stay as written, and its controls act. Close it after use."""

    def __init__(self, model: FeederModel) -> None:
        self._engine = engine = Engine(model)
        try:
            nodes = survey(engine)
            soften_links(engine, nodes)
            self.outside = Outside(model.name, engine, nodes)
            engine.dss.Text.Command("Set year=0 tolerance=1e-6")
        except BaseException:
            engine.close()
            raise

    def solve(self) -> None:
        """Raises RunError if there is no good solution."""
        self.outside.apply()
        try:
            self._engine.solve()
        except RunError as error:
            raise RunError(f"{error} {self.outside.largest_load()}".strip()) from None
        if math.isnan(self.outside.load_kw(self._engine.volts())):
            raise RunError(
                f"A bus of {self._engine.model.name} is outside 0.5 to 1.5 pu. "
                f"Check that the powers sent to it are in MW. {self.outside.largest_load()}".strip()
            )

    def close(self) -> None:
        self._engine.close()
