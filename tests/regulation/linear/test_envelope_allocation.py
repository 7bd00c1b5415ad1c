"""Dividing a weak street's headroom among its connections."""

import numpy as np
import pytest
from policy_probes import loads_of

import cosim
from cosim.assembly.models import assemble
from cosim.regulation.bounds import Bounds
from cosim.regulation.linear.allocation import Allocator
from cosim.regulation.network import OperatorCircuit
from cosim.regulation.policies import envelopes


@pytest.mark.parametrize("share", [0.2, 0.7])
@pytest.mark.parametrize("fair", [False, True])
def test_envelopes_are_safe_at_every_corner_and_waste_little(network, share, fair):
    baseline, wanted_kw = loads_of(network, share), np.zeros((2, 2, 6))
    wanted_kw[1] = 60
    granted_kw = envelopes.allocate(Allocator(network), baseline, wanted_kw, np.ones(2), fair)
    import_kw, export_kw = granted_kw.sum(axis=0)
    bounds = Bounds(network, network.flow(baseline))
    corners = (np.arange(64)[:, None] >> np.arange(6) & 1).astype(bool)

    def all_hold(scale):
        changes_kw = scale * np.where(corners, import_kw, -export_kw)
        return all(
            bounds.are_met_by(network.flow(loads_of(network, share, kw))) for kw in changes_kw
        )

    assert all_hold(1)
    assert not all_hold(1.05)


def test_scheduled_help_counts_towards_the_margin_but_not_the_limit(network):
    baseline, wanted_kw = loads_of(network, 0.7), np.zeros((2, 2, 6))
    wanted_kw[0] = 60
    granted_kw = envelopes.allocate(Allocator(network), baseline, wanted_kw, np.ones(2), False)
    import_kw, export_kw = granted_kw.sum(axis=0)
    flow, corners = network.flow(baseline), (np.arange(64)[:, None] >> np.arange(6) & 1) > 0
    flows = [
        network.flow(loads_of(network, 0.7, kw)) for kw in np.where(corners, import_kw, -export_kw)
    ]
    assert all(map(Bounds(network, flow, margins=False).are_met_by, flows))
    assert not all(map(Bounds(network, flow).are_met_by, flows))


def test_a_volt_watt_curve_makes_no_room_for_import(weak):
    granted_kw = []
    for volt_watt in False, True:
        inverters = {"volt_watt": volt_watt, "volt_watt_curve": [[0.8, 1], [1.0, 0.2]]}
        changes = {"feeders": [weak], "network_operator.inverters": inverters}
        scenario = cosim.load_scenario("gb-lv", {**changes, "network_operator.policy": "envelopes"})
        models = assemble(scenario)
        network, wanted_kw = (
            OperatorCircuit(models.sites[0].feeder.description, scenario.network_operator),
            np.zeros((2, 2, 6)),
        )
        wanted_kw[1, 0] = 60
        granted_kw.append(
            envelopes.allocate(
                Allocator(network), loads_of(network, 0.2), wanted_kw, np.ones(2), False
            ).sum()
        )
        network.close()
        models.close()
    assert 0 < granted_kw[1] == pytest.approx(granted_kw[0], rel=0.01)


def test_a_fair_share_gives_the_far_end_more_and_the_whole_less(network):
    allocator, wanted_kw = Allocator(network), np.zeros((2, 2, 6))
    wanted_kw[1, 0] = 30
    most, fair = (
        envelopes.allocate(allocator, loads_of(network, 0.7), wanted_kw, np.ones(2), each)[1, 0]
        for each in (False, True)
    )
    assert fair.min() > most.min() + 1
    assert fair.sum() < most.sum()


def test_nothing_is_granted_on_a_baseline_that_cannot_be_solved(network):
    assert (
        not Allocator(network)
        .allocate(loads_of(network, 200), np.ones((1, 2, 6)), np.ones(1))
        .any()
    )
