"""The most-volume allocation against an optimiser that shares none of its mathematics.

The reference takes its gradients by finite differences of OpenDSS power flows, solves each
limit's own worst case exactly, and repeats a linear programme from SciPy until it settles.
"""

import argparse
from unittest.mock import patch

import numpy as np
from scipy.optimize import linprog

import cosim
from cosim.assembly.models import assemble
from cosim.regulation.bounds import Bounds
from cosim.regulation.forecast import with_more_import
from cosim.regulation.linear.allocation import Allocator
from cosim.regulation.network import OperatorCircuit
from cosim.regulation.policies.curtail import Curtail

STEP_KW = 0.5


class Reference:
    """A limit is one voltage or conductor, in one direction. `x` is import, then export."""

    def __init__(self, network, baseline, wanted_kw):
        self.network, self.baseline, self.wanted = network, baseline, wanted_kw.ravel()
        self.size, self.used = wanted_kw.shape[1], np.flatnonzero(wanted_kw.any(axis=0))
        flow = network.flow(baseline)
        bounds = Bounds(network, flow)
        max_pct = network.meter.by_conductor(bounds.max_loading_pct)
        self.most = np.concatenate([bounds.high_pu, max_pct, -bounds.low_pu, max_pct])
        more_pct = self._flow(np.full(self.size, STEP_KW)).conductors_pct - flow.conductors_pct
        self.forward = more_pct.conj()
        self.start = self.levels(np.zeros(self.size))
        self.room = self.most - self.start
        self.slopes = self.gradients(np.zeros(self.size))
        self.harmful = self.slopes > 0

    def _flow(self, change_kw):
        return self.network.held_flow(with_more_import(self.baseline, change_kw))

    def levels(self, change_kw):
        flow = self._flow(change_kw)
        pct = np.copysign(abs(flow.conductors_pct), (flow.conductors_pct * self.forward).real)
        return np.concatenate([flow.voltage_pu, pct, -flow.voltage_pu, -pct])

    def gradients(self, at_kw):
        here, slopes = self.levels(at_kw), np.zeros((len(self.most), self.size))
        for each in self.used:
            moved_kw = at_kw + STEP_KW * (np.arange(self.size) == each)
            slopes[:, each] = (self.levels(moved_kw) - here) / STEP_KW
        return slopes

    def corner(self, limit, x):
        return np.where(self.harmful[limit], x[: self.size], -x[self.size :])

    def matrix(self):
        return np.hstack([self.slopes * self.harmful, -self.slopes * ~self.harmful])

    def taken(self, x):
        """The room that each limit's own worst case takes: exact wherever it is near to binding."""
        taken, solved = self.matrix() @ x, {}
        for limit in np.flatnonzero(taken > 0.6 * self.room):
            corner_kw = self.corner(limit, x)
            if (key := corner_kw.tobytes()) not in solved:
                solved[key] = self.levels(corner_kw) - self.start
            taken[limit] = solved[key][limit]
        return taken

    def most_volume_kw(self):
        x, best_kw = self.wanted, 0.0
        for attempt in range(8):
            matrix = self.matrix() / self.room[:, None]
            spare = 1 - self.taken(x) / self.room + matrix @ x
            rows = np.flatnonzero(matrix @ self.wanted > spare)
            box = np.column_stack([0 * self.wanted, self.wanted])
            answer = linprog(-np.ones(len(x)), matrix[rows], np.maximum(spare[rows], 0), bounds=box)
            x = answer.x
            best_kw = max(best_kw, x.sum() / max((self.taken(x) / self.room).max(), 1))
            if attempt == 2:
                for limit in rows[answer.ineqlin.marginals < 0]:
                    self.slopes[limit] = self.gradients(self.corner(limit, x))[limit]
        return best_kw


def applications(scenario):
    """The baseline and the total applied for, in each period of a run under `envelopes`."""
    found, allocate = [], Allocator.allocate

    def spy(self, baseline, wanted_kw, *rest):
        granted_kw = allocate(self, baseline, wanted_kw, *rest)
        if granted_kw.sum() < 0.95 * wanted_kw.sum():
            found.append((baseline, wanted_kw.sum(axis=0)))
        return granted_kw

    with patch.object(Allocator, "allocate", spy):
        cosim.run(scenario)
    return found


def trials(scenario, samples):
    """For sampled periods: kW wanted, ours, the reference's, and our worst use of room."""
    found, models = applications(scenario), assemble(scenario)
    network = OperatorCircuit(models.sites[0].feeder.plan, scenario.network_operator)
    try:
        allocator = Allocator(network)
        for number in np.random.default_rng(scenario.seed).permutation(len(found))[:samples]:
            baseline, wanted_kw = found[number]
            ours_kw = allocator.allocate(baseline, wanted_kw[None], np.ones(1)).ravel()
            reference = Reference(network, baseline, wanted_kw)
            use = (reference.taken(ours_kw) / reference.room).max()
            yield wanted_kw.sum(), ours_kw.sum(), reference.most_volume_kw(), use
    finally:
        network.close()
        models.close()


def carried_of_curtailed(scenario):
    """The kW that `curtail` permits, and the most of it that is safe under partial use."""
    totals_kw, allocators, decide = np.zeros(2), [], Curtail.decide

    def spy(self, situation):
        allocators[:] = allocators or [Allocator(situation.network)]
        decision = decide(self, situation)
        forecast, baseline = situation.forecast, situation.loads(0.0)
        kw = forecast.device_kw(decision.share) - forecast.device_kw(0.0)
        size = len(baseline.export_kw)
        wanted_kw = np.array(
            [[np.bincount(situation.connection, np.maximum(way * kw, 0), size) for way in (1, -1)]]
        )
        granted_kw = allocators[0].allocate(baseline, wanted_kw, np.ones(1))
        totals_kw[:] += wanted_kw.sum(), granted_kw.sum()
        return decision

    with patch.object(Curtail, "decide", spy):
        cosim.run(scenario)
    return totals_kw


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", nargs="*", default=["gb-lv"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--samples", type=int, default=2, help="periods for each seed")
    parser.add_argument(
        "--bound", action="store_true", help="instead, how much of `curtail`'s dispatch would fit"
    )
    options = parser.parse_args()
    for feeder in options.feeders:
        if options.bound:
            changes = {"feeders.0.source": feeder, "days": 2}
            changes["network_operator"] = {"policy": "curtail", "forecast_error": 0}
            permitted_kw, safe_kw = sum(
                carried_of_curtailed(cosim.load_scenario("gb-lv", {**changes, "seed": seed}))
                for seed in range(1, options.seeds + 1)
            )
            print(f"{feeder}: {safe_kw / permitted_kw:.1%} would be safe under partial use.")
            continue
        rows = []
        for seed in range(1, options.seeds + 1):
            changes = {"feeders.0.source": feeder, "days": 1, "seed": seed}
            changes["network_operator.policy"] = "envelopes"
            rows += trials(cosim.load_scenario("gb-lv", changes), options.samples)
        wanted, ours, best, use = np.array(rows).T
        print(
            f"{feeder}: {len(rows)} periods. Kept {ours.sum() / wanted.sum():.0%} of the volume "
            f"wanted: {ours.sum() / best.sum():.1%} of the reference's, and {min(ours / best):.1%} "
            f"at worst. The worst case takes at most {use.max():.1%} of a limit's room.",
            flush=True,
        )


if __name__ == "__main__":
    main()
