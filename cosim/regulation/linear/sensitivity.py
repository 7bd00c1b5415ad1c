"""A feeder's voltages and currents as one vector of levels, and how power moves each of them."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from ...core.arrays import Complexes, Floats, Ints
from ...core.messages import CompositeLoads
from ...errors import RunError
from ..network import Flow, OperatorCircuit
from ..policies.curtail import Bounds

_BLOCK = 256  # connections at a time, to bound the memory that a large feeder needs
_LIGHT_LOAD = 0.5
_ROUNDS = 3


class Sensitivity:
    """Levels are customers' voltages in pu, then conductors' loadings in per cent.

    A loading is negative when the flow is reversed. `per_kw` is [level, connection], for one
    more kW of import. It comes from the admittance matrix, at one light constant-power load,
    and is some 10 % out at the limits, so whatever is worked out from it must be checked by a
    power flow. Make it before any tap has moved.
    """

    def __init__(self, network: OperatorCircuit) -> None:
        self._network, plan = network, network.plan
        parts = np.zeros((len(plan.points), 6))
        parts[:, 2] = load_kw = [_LIGHT_LOAD * point.nominal_kw for point in plan.points]
        flow = network.held_flow(CompositeLoads(0, parts, np.zeros(len(parts)), 0.0))
        if flow is None:
            raise RunError(
                f"The network operator cannot solve {plan.model.name} even at light load. "
                "Try the feeder with `cosim powerflow`."
            )
        dss, volts = network.engine.dss, flow.solution.volts
        factors = splu(csc_array(tuple(dss.YMatrix.getYsparse(False)), shape=(len(volts) - 1,) * 2))
        position = network.engine.positions()
        ends = np.array([[position[end] for end in point.ends] for point in plan.points])
        index, against = plan.nodes.index[plan.served], plan.nodes.against[plan.served]
        pu_per_volt = flow.voltage_pu / (volts[index] - volts[against])
        conductors = network.meter.admittance

        count = len(ends)
        incidence = np.tile([1.0, -1.0], count), ends.ravel(), np.arange(0, 2 * count + 1, 2)
        between = csr_array(incidence, (count, len(volts)))
        across_v, load_va = (between @ volts)[:, None], 1000 * np.array(load_kw)[:, None]
        load_siemens = np.array(
            [[np.conj(complex(*p.scale)) / (1000 * p.kv**2)] for p in plan.points]
        )

        by_voltage, by_current = [], []
        for start in range(0, count, _BLOCK):
            one_kw = np.eye(count, min(_BLOCK, count - start), -start) * np.conj(1000 / across_v)
            change = np.zeros((len(volts), one_kw.shape[1]), np.complex128)
            for _ in range(_ROUNDS):
                # The matrix treats loads as impedances, but they draw more as the voltage falls.
                dv = between @ change
                amps = one_kw - np.conj(load_va * dv / across_v**2) - load_siemens * dv
                change[1:] = factors.solve(-(between.T @ amps)[1:])
            across = (change[index] - change[against]) * pu_per_volt[:, None]
            by_voltage.append(across.real.astype(np.float32))
            by_current.append((conductors @ change).astype(np.complex64))
        current = np.hstack(by_current)
        strongest = current[np.arange(len(current)), np.abs(current).argmax(axis=1)]
        # A delta winding's line carries two phases' load, so the sum gives the best direction.
        # In a neutral it cancels.
        total = current.sum(axis=1)
        balanced = np.abs(total) > np.abs(current).sum(axis=1) / 2
        self._forward: Complexes = np.exp(-1j * np.angle(np.where(balanced, total, strongest)))
        along = (current * self._forward.astype(np.complex64)[:, None]).real
        self.per_kw: NDArray[np.float32] = np.vstack([np.hstack(by_voltage), along])
        self.voltages = len(index)
        self.size = np.abs(self.per_kw)
        self.nearest: Ints = self.size.argmax(axis=1)
        """The connection that moves each level most."""
        self.unit: Floats = np.maximum(self.size.max(axis=1), 1e-12).astype(np.float64)
        """How far one kW at that connection moves it."""

    def levels(self, flow: Flow) -> Floats:
        current = flow.conductors_pct
        signed_pct = np.copysign(np.abs(current), (current * self._forward).real)
        return np.concatenate([flow.voltage_pu, signed_pct])

    def room(self, flow: Flow, bounds: Bounds) -> Floats:
        """How far each level may rise, then how far each may fall. Negative beyond a bound."""
        most_pct, levels = self._network.meter.by_conductor(bounds.most_pct), self.levels(flow)
        upper = np.concatenate([bounds.high_pu, most_pct])
        lower = np.concatenate([bounds.low_pu, -most_pct])
        return np.concatenate([upper - levels, levels - lower])

    def rows(self, limits: Ints) -> Floats:
        """How much of these entries of `room` a kW of import at each connection takes up."""
        falls, level = np.divmod(limits, len(self.per_kw))
        rows: Floats = self.per_kw[level] * (1.0 - 2 * falls)[:, None]
        return rows

    def for_both(self, by_level: Floats) -> Floats:
        """Repeat a figure for each level's two entries in `room`."""
        return np.tile(by_level, 2)
