"""The `curtail` policy, in whole runs on a weak street."""

import numpy as np
from policy_probes import watching

from cosim.regulation.bounds import SLACK_PU, Bounds
from cosim.regulation.policies.curtail import Curtail


def test_curtailment_cuts_no_more_than_it_must(under):
    cuts = []

    def watch(situation, decision):
        bounds, taken = Bounds(situation.network, situation.flow(0.0)), 1 - np.min(decision.share)
        if taken:
            cuts.append(taken)
            assert not bounds.are_met_by(situation.flow(1.0))
            assert not bounds.are_met_by(situation.flow(1 - taken / 1.02 + 1e-4))

    with watching(Curtail, watch):
        under("curtail")
    assert len(cuts) > 2


def test_a_feeder_with_room_to_spare_is_left_alone(run, street):
    roomy = {"feeders": [str(street(metres=30))], "customers__vehicles__share": 0.1}
    free, checked = (run(network_operator__policy=p, **roomy) for p in ("none", "curtail"))
    assert free.table("dispatch").equals(checked.table("dispatch"))


def test_a_limit_that_is_already_broken_gets_no_worse(under):
    broken = []

    def watch(situation, decision):
        before, after = (situation.flow(share).voltage_pu for share in (0.0, decision.share))
        broken.append((before < 1.02).sum())
        assert (after > np.minimum(before - SLACK_PU, 1.02) - 1e-5).all()

    with watching(Curtail, watch):
        under("curtail", limits={"min_pu": 1.02})
    assert sum(broken) > 10
