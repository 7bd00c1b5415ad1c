"""A feeder loaded into an OpenDSS context of its own."""

from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np

from ...core.arrays import Complexes
from ...errors import InputError, Problem, RunError
from ..model import FeederModel
from ..survey.islands import earthing_commands
from ..wording import listing
from .context import Dss, DssError, acquire, complaint, guarded, release

# OpenDSS's own limits, 15 and 10, are too few for a large feeder with many regulators.
ITERATIONS = 100
CONTROLS_OFF = -1  # a control mode
CONTROLS_DID_NOT_SETTLE = 485  # an error number
_WHOLE_MATRIX = 2
_SOLVED = 1


class Engine:
    """The circuit in snapshot mode, with its nodes numbered. Close it to free the context."""

    NOT_STATE = ("_dss", "_vector", "_answer", "_place", "_volts")

    def __init__(self, model: FeederModel) -> None:
        self.model = model
        self._dss: Dss | None = acquire()
        self._vector = self._dss.dss_ffi.new("double**")
        self._answer = self._dss._api_util.gr_float64_pointers[0]  # where `_GR` calls put theirs
        self._place: tuple[object, int] | None = None
        try:
            with guarded():
                self._load()
        except BaseException:
            self.close()
            raise

    @property
    def dss(self) -> Dss:
        if self._dss is None:
            raise RuntimeError(f"the engine of feeder {self.model.name} is closed")
        return self._dss

    def close(self) -> None:
        dss, self._dss = self._dss, None
        if dss is not None:
            release(dss)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def positions(self) -> dict[str, int]:
        """Each node's place in `volts`, by its name in lower case. Ground's name is empty."""
        return {name.lower(): i for i, name in enumerate(["", *self.dss.Circuit.YNodeOrder()])}

    def volts(self) -> Complexes:
        """A copy of the node voltages in the order of the Y matrix. Index 0 is ground."""
        return self.live_volts().copy()

    def live_volts(self) -> Complexes:
        """OpenDSS's own vector, from which its next solution starts. Use it at once."""
        dss = self.dss
        # Straight from the C interface, since a run reads this several times each period.
        dss.dss_lib.YMatrix_getVpointer(self._vector)
        place = self._vector[0], dss.dss_lib.Circuit_Get_NumNodes() + 1
        if place != self._place:
            self._place, buffer = place, dss.dss_ffi.buffer(place[0], 16 * place[1])
            self._volts: Complexes = np.frombuffer(buffer, np.complex128)
        return self._volts

    def totals(self) -> tuple[float, float, float]:
        """The kW and kvar from the sources, and the kW lost in all but shunt elements."""
        api, answer = self.dss.dss_lib, self._answer
        api.Circuit_Get_Losses_GR()
        losses_kw = answer[0][0] / 1000
        api.Circuit_Get_TotalPower_GR()
        return -answer[0][0], -answer[0][1], losses_kw

    def build(self) -> None:
        """Number the nodes and work out every admittance, as the next solution would."""
        self.dss.YMatrix.BuildYMatrixD(_WHOLE_MATRIX, True)
        self.dss.YMatrix.SolutionInitialized(False)

    def singular(self) -> bool:
        """Whether Y has no inverse, when OpenDSS keeps its old voltages and may report success.

        Giving 0 kW to a load on a dead node is enough to cause it.
        """
        return bool(self.dss.YMatrix.SolveSystem(self.volts().view(np.float64)) != _SOLVED)

    def earth_islands(self) -> None:
        """Earth the parts that nothing joins to a source, and add the commands to `model`."""
        if commands := earthing_commands(self.dss):
            self.dss.Text.Commands(commands)
            self.model = replace(self.model, script="\n".join([self.model.script, *commands]))
            self.build()

    def solve(self) -> None:
        """One power flow with the controls acting. Raises RunError if it finds no solution."""
        failure = f"The power flow of {self.model.name} found no solution"
        try:
            self.dss.Solution.Solve()
        except DssError as error:
            raise RunError(f"{failure}. OpenDSS says: {complaint(error)}") from None
        if self.singular():
            raise RunError(f"{failure}. Some part of it has no path to ground or to a source.")
        if not self.dss.Solution.Converged() or not np.isfinite(self.volts()).all():
            raise RunError(f"{failure}. Check that the loads and impedances are in scale.")

    def _load(self) -> None:
        dss = self.dss
        place = ""
        try:
            for number, line in enumerate(self.model.script.split("\n"), 1):
                place = f"line {number} of its script"
                dss.Text.Command(line)
            place = ""
            solution = dss.Solution
            if solution.Mode() != 0:
                solution.Mode(0)
            solution.MaxIterations(max(solution.MaxIterations(), ITERATIONS))
            solution.MaxControlIterations(max(solution.MaxControlIterations(), ITERATIONS))
            if dss.YMatrix.SystemYChanged():
                self.build()
        except DssError as error:
            cause = f"OpenDSS says: {complaint(error)}"
            raise InputError(Problem(self.model.name, place, cause, "Correct the model.")) from None
        if self.singular():
            entries = np.diff(dss.YMatrix.getYsparse(False)[2])
            if loose := [n.lower() for n in compress(dss.Circuit.YNodeOrder(), entries == 0)]:
                cause = f"nothing that conducts is connected to these nodes: {listing(loose)}"
                remedy = "Check their spelling, or disable the loads and controls on them."
                raise InputError(Problem(self.model.name, "", cause, remedy))
        self.earth_islands()
