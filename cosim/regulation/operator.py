"""One feeder's network operator: it forecasts, asks its policy and passes on the answer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, sum_by
from ..core.ledger import NETWORK_OPERATOR, Ledger
from ..core.messages import (
    Envelope,
    Flexibility,
    GridState,
    Permission,
    Request,
    Row,
    SetPoints,
    TableSpec,
)
from ..errors import RunError
from ..grid.run.feeder import FeederDescription
from ..inputs.user_code import failure
from .forecast import Devices, Forecast
from .network import OperatorCircuit, PolicyError
from .policies.interface import BundledPolicy, Decision, Policy, Ruling, Situation
from .settings import NetworkOperatorSettings


class Accounts(NamedTuple):
    """Where an operator's figures and payments go. The aggregators are the first parties."""

    feeder: str
    represents: float
    parties: Sequence[str]
    firms: int


class Answer(NamedTuple):
    """Its fields are the mosaik entity's outputs."""

    permission: Permission
    envelope: Envelope | None
    rows: list[Row]
    set_points: SetPoints | None = None


class Operator:
    """Without a policy it permits everything. Close it to free its model of the feeder."""

    def __init__(
        self,
        policy: type[Policy] | None,
        settings: NetworkOperatorSettings,
        plan: FeederDescription,
        devices: Devices,
        accounts: Accounts,
    ) -> None:
        self._devices, self._accounts = devices, accounts
        self._network: OperatorCircuit | None = None
        self.tables: dict[str, TableSpec] = {}
        self.active = policy is not None
        if policy is None:
            return
        with _blaming(policy, f"When made for {accounts.feeder}, with no arguments"):
            self._policy = policy()
        self._ledger, self._network = Ledger(accounts.parties), OperatorCircuit(plan, settings)
        if not isinstance(self._policy, BundledPolicy):
            return
        try:
            self._policy.start(self._network)
        except BaseException:
            self.close()
            raise
        for name, (columns, unit) in self._policy.records.items():
            self.tables[name] = TableSpec.uniform(name, columns, unit, accounts.feeder)

    def close(self) -> None:
        if self._network:
            self._network.close()

    def step(self, request: Request, state: Flexibility, grid: GridState | None) -> Answer:
        """`grid` is the period before's, and None in the first."""
        period, count = request.period, len(request.set_point_kw)
        if self._network is None:
            return Answer(Permission(request, np.ones(count)), None, [])
        self._network.observe(grid)
        if request.owner is not None:
            self._devices = self._devices._replace(owner=request.owner)
        forecast = Forecast(self._devices, request, state, grid)
        situation = Situation(self._network, forecast, grid)
        with _blaming(type(self._policy), f"In period {period} on {self._accounts.feeder}"):
            ruling = self._ruling(self._policy.decide(situation), situation)
        share = np.asarray(ruling.share)
        if ruling.set_point_kw is not None:
            request = replace(request, set_point_kw=ruling.set_point_kw)
        rows = [Row(self.tables[name], period, values) for name, values in ruling.figures.items()]
        paid_gbp = None
        if ruling.purchase:
            rows.append(self._pay(period, ruling.purchase.gbp))
            paid_gbp = np.array(rows[-1].values[: self._accounts.firms])
        permission = Permission(request, share, paid_gbp, ruling.purchase)
        return Answer(permission, ruling.envelope, rows, ruling.set_points)

    def _ruling(self, decision: object, situation: Situation) -> Ruling:
        """A user's policy may return anything, and a bad figure would pass for a result."""
        if not isinstance(decision, Decision):
            raise PolicyError(f"returned {type(decision).__name__}. Return a cosim.Decision.")
        share = _each(decision.share, "a share", len(situation.connection), "device", 1)
        if isinstance(decision, Ruling):
            return replace(decision, share=share)
        envelope = set_points = None
        limits = decision.import_limit_kw, decision.export_limit_kw
        if self._policy.publishes_envelopes or any(kw is not None for kw in limits):
            applications, size = situation.applications, len(situation.network.plan.points)
            limit_kw = [
                _each(np.inf if kw is None else kw, "a limit", size, "connection", np.inf)
                for kw in limits
            ]
            envelope = applications.envelope(applications.within(np.array(limit_kw)))
        if decision.taps is not None or decision.capacitors is not None:
            positions = decision.taps, decision.capacitors
            set_points = situation.network.set_points(situation.period, *positions)
        return Ruling(share, envelope=envelope, set_points=set_points)

    def _pay(self, period: int, by_device_gbp: Floats) -> Row:
        _, represents, parties, firms = self._accounts
        gbp = sum_by(self._devices.owner, by_device_gbp, firms + 1)[:-1] * represents
        self._ledger.pay_each(period, parties.index(NETWORK_OPERATOR), gbp)
        return self._ledger.close(period)


@contextmanager
def _blaming(policy: type[Policy], where: str) -> Iterator[None]:
    """mosaik would report any TypeError in a step as a failure to serialise the inputs."""
    try:
        yield
    except PolicyError as error:
        raise RunError(f"{where}, {policy.__name__} {error}") from None
    except RunError:
        raise
    except Exception as error:
        raise RunError(f"{where}, {policy.__name__} failed{failure(error, policy)}") from error


def _each(given: object, what: str, count: int, thing: str, most: float) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (count,)):
        raise PolicyError(f"gave {what} that is neither one number nor {count}, one a {thing}.")
    if not ((values >= 0) & (values <= most)).all():
        fault = "negative" if np.isinf(most) else f"outside 0 to {most:g}"
        raise PolicyError(f"gave {what} that is NaN or {fault}.")
    return np.ones(count) * values.astype(np.float64)
