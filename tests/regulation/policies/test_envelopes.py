"""The `envelopes` policy, in whole runs on a weak street."""

from unittest.mock import patch

import numpy as np
from policy_probes import watching

from cosim.devices.batteries.physics import BatteryModel
from cosim.devices.batteries.policies import StoragePolicy
from cosim.devices.batteries.settings import BatterySettings
from cosim.devices.commitments import Commitments
from cosim.regulation.bounds import Bounds
from cosim.regulation.policies import envelopes
from cosim.regulation.policies.curtail import permitted_share


def test_aggregators_sell_within_their_envelopes(under):
    sold = []
    step = Commitments.advance

    def advance(self, plan_kw, offer_kw, bid_kw):
        sold.append((plan_kw - offer_kw, plan_kw + bid_kw))
        step(self, plan_kw, offer_kw, bid_kw)

    published = []

    def watch(situation, decision):
        published.append(situation.applications.envelope(decision.granted_by_tier_kw))

    with (
        patch.object(Commitments, "advance", advance),
        watching(envelopes.Envelopes, watch),
    ):
        results = under("envelopes")
    assert results.table("envelopes").constrained.sum() > 5
    # Vehicles come first in each step, and an envelope is used one step after it is published.
    for envelope, (_, highest_kw) in zip(published, sold[2::2], strict=False):
        assert not (highest_kw > envelope.highest_kw[: len(highest_kw)] + 1e-6).any()


def test_the_last_check_of_envelopes_keeps_more_than_a_pro_rata_cut(under):
    kept_kw = []

    def watch(situation, decision):
        if np.min(decision.share) < 1:
            limits = Bounds(situation.network, situation.flow(0.0), margins=False)
            assert limits.are_met_by(situation.flow(decision.share))
            size_kw = abs(situation.requested_kw)
            kept_kw.append(
                [(size_kw * share).sum() for share in (decision.share, permitted_share(situation))]
            )

    with watching(envelopes.Envelopes, watch):
        under("envelopes", 0.1, limits={"max_pu": 1.052})
    ours_kw, pro_rata_kw = np.sum(kept_kw, axis=0)
    assert len(kept_kw) > 5
    assert ours_kw > 1.1 * pro_rata_kw


def test_a_battery_that_is_often_refused_starts_sooner():
    battery, prices = BatteryModel(BatterySettings()), np.array([*range(60, 40, -1), *[200.0] * 8])
    policies = (StoragePolicy(battery, 20, prices, 0, (share, 1)) for share in (1, 0.5))
    starts = [
        next(period for period in range(20) if policy.gain_kwh(period, np.zeros(1)) > 0)
        for policy in policies
    ]
    periods_to_fill = battery.capacity_kwh / (battery.power_kw * battery.charge_kwh_per_kw)
    assert starts == [20 - np.ceil(periods_to_fill), 20 - np.ceil(2 * periods_to_fill)]
