"""Compare the `most_volume` allocation of envelopes with an independent optimiser.

An envelope is each connection's import and export limits. The reference takes its gradients by
finite differences of OpenDSS power flows, solves each limit's own worst case exactly, and repeats a
linear programme from SciPy until it settles.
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

STEP_KW = 0.5  # of each finite difference
SOLVED_SHARE = 0.6  # A worst case that may use more of its headroom is solved by a power flow.
ATTEMPTS = 8
REGRADING_ATTEMPT = 2  # After it, binding limits' gradients are taken again at their worst cases.
CONSTRAINED_SHARE = 0.95  # A period is sampled only if less of its applications was granted.


class Reference:
    """The independent optimiser, for one period.

    A *limit* is one voltage or one conductor's loading, in one direction. Its *level* is that
    reading, negated for a lower limit so that every limit is an upper one. `x` is an envelope in
    kW: each connection's import, and then each one's export. `wanted_kw` is [import or export,
    connection].
    """

    def __init__(self, network, baseline, wanted_kw):
        self.network = network
        self.baseline = baseline
        self.wanted = wanted_kw.ravel()
        self.connection_count = wanted_kw.shape[1]
        self.applicants = np.flatnonzero(wanted_kw.any(axis=0))
        flow = network.flow(baseline)
        bounds = Bounds(network, flow)
        max_pct = network.meter.by_conductor(bounds.max_loading_pct)
        self.max_levels = np.concatenate([bounds.high_pu, max_pct, -bounds.low_pu, max_pct])
        with_import = self._flow(np.full(self.connection_count, STEP_KW))
        more_pct = with_import.conductors_pct - flow.conductors_pct
        self.forward = more_pct.conj()  # It turns the current of import onto the real axis.
        self.start = self.levels(np.zeros(self.connection_count))
        self.headroom = self.max_levels - self.start
        self.slopes = self.gradients(np.zeros(self.connection_count))
        self.harmful = self.slopes > 0

    def _flow(self, change_kw):
        return self.network.held_flow(with_more_import(self.baseline, change_kw))

    def levels(self, change_kw):
        """Each limit's level, with this much more import at each connection."""
        flow = self._flow(change_kw)
        pct = np.copysign(abs(flow.conductors_pct), (flow.conductors_pct * self.forward).real)
        return np.concatenate([flow.voltage_pu, pct, -flow.voltage_pu, -pct])

    def gradients(self, at_kw):
        """The rise in each level for a kW more import: [limit, connection]."""
        here = self.levels(at_kw)
        slopes = np.zeros((len(self.max_levels), self.connection_count))
        for connection in self.applicants:
            moved_kw = at_kw + STEP_KW * (np.arange(self.connection_count) == connection)
            slopes[:, connection] = (self.levels(moved_kw) - here) / STEP_KW
        return slopes

    def corner(self, limit, x):
        """The change in each connection's import, within `x`, that harms this limit most."""
        import_kw, export_kw = x.reshape(2, self.connection_count)
        return np.where(self.harmful[limit], import_kw, -export_kw)

    def matrix(self):
        """The headroom that a kW of each entry of `x` uses in the worst case: [limit, entry]."""
        return np.hstack([self.slopes * self.harmful, -self.slopes * ~self.harmful])

    def taken(self, x):
        """The headroom that each limit's worst case takes: exact wherever it nearly binds."""
        taken = self.matrix() @ x
        solved = {}
        for limit in np.flatnonzero(taken > SOLVED_SHARE * self.headroom):
            corner_kw = self.corner(limit, x)
            key = corner_kw.tobytes()
            if key not in solved:
                solved[key] = self.levels(corner_kw) - self.start
            taken[limit] = solved[key][limit]
        return taken

    def most_volume_kw(self):
        """The most kW that any safe envelope was found to grant."""
        x = self.wanted
        best_kw = 0.0
        for attempt in range(ATTEMPTS):
            matrix = self.matrix() / self.headroom[:, None]
            # The share of each headroom that the linear model may use, corrected by power flows.
            spare = 1 - self.taken(x) / self.headroom + matrix @ x
            rows = np.flatnonzero(matrix @ self.wanted > spare)
            box = np.column_stack([0 * self.wanted, self.wanted])
            answer = linprog(-np.ones(len(x)), matrix[rows], np.maximum(spare[rows], 0), bounds=box)
            x = answer.x
            # An envelope that overruns a limit is scaled back before it counts.
            best_kw = max(best_kw, x.sum() / max((self.taken(x) / self.headroom).max(), 1))
            if attempt == REGRADING_ATTEMPT:
                for limit in rows[answer.ineqlin.marginals < 0]:
                    self.slopes[limit] = self.gradients(self.corner(limit, x))[limit]
        return best_kw


def applications(scenario):
    """The baseline and the total applied for, in each constrained period under `envelopes`."""
    constrained = []
    allocate = Allocator.allocate

    def spy(self, baseline, wanted_kw, *rest):
        granted_kw = allocate(self, baseline, wanted_kw, *rest)
        if granted_kw.sum() < CONSTRAINED_SHARE * wanted_kw.sum():
            constrained.append((baseline, wanted_kw.sum(axis=0)))
        return granted_kw

    with patch.object(Allocator, "allocate", spy):
        cosim.run(scenario)
    return constrained


def trials(scenario, samples):
    """For sampled periods: kW wanted, ours, the reference's, and our worst use of headroom."""
    constrained = applications(scenario)
    models = assemble(scenario)
    network = OperatorCircuit(models.sites[0].feeder.description, scenario.network_operator)
    try:
        allocator = Allocator(network)
        for number in np.random.default_rng(scenario.seed).permutation(len(constrained))[:samples]:
            baseline, wanted_kw = constrained[number]
            ours_kw = allocator.allocate(baseline, wanted_kw[None], np.ones(1)).ravel()
            reference = Reference(network, baseline, wanted_kw)
            use = (reference.taken(ours_kw) / reference.headroom).max()
            yield wanted_kw.sum(), ours_kw.sum(), reference.most_volume_kw(), use
    finally:
        network.close()
        models.close()


def carried_of_curtailed(scenario):
    """The kW that `curtail` permits, and the most of it that is safe under partial use."""
    totals_kw = np.zeros(2)  # permitted, and safe
    allocators = []  # One is made in the first period.
    decide = Curtail.decide

    def spy(self, situation):
        allocators[:] = allocators or [Allocator(situation.network)]
        decision = decide(self, situation)
        forecast = situation.forecast
        baseline = situation.loads(share=0.0)
        kw = forecast.device_kw(decision.share) - forecast.device_kw(share=0.0)
        connection_count = len(baseline.export_kw)
        import_kw = np.bincount(situation.connection, np.maximum(kw, 0), connection_count)
        export_kw = np.bincount(situation.connection, np.maximum(-kw, 0), connection_count)
        wanted_kw = np.array([[import_kw, export_kw]])  # as a single tier of priority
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
