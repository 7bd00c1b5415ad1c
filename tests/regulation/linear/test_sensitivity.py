"""The feeder's linear model, against power flows."""

import numpy as np
import pytest
from policy_probes import loads_of

from cosim.regulation.linear.sensitivity import Sensitivity


@pytest.mark.parametrize("network", ["gb-lv"], indirect=True)
def test_sensitivities_agree_with_power_flows(network):
    linear, count = Sensitivity(network), len(network.description.points)
    change_kw = np.random.default_rng(1).uniform(0, 0.2, count)
    before, after = (network.held_flow(loads_of(network, 0.5, kw)) for kw in (0.0, change_kw))
    real, expected = linear.levels(after) - linear.levels(before), linear.per_kw @ change_kw
    for kind in slice(linear.voltage_count), slice(linear.voltage_count, None):
        assert abs(real - expected)[kind].max() < 0.05 * abs(real[kind]).max()
