"""Ways to look inside a policy and the operator's model."""

from unittest.mock import patch

import numpy as np

from cosim.core.messages import CompositeLoads


def loads_of(network, share, change_kw=0.0):
    parts = np.zeros((len(network.description.points), 6))
    parts[:, 2] = [share * point.nominal_kw for point in network.description.points]
    parts[:, 2] += change_kw
    return CompositeLoads(0, parts, np.zeros(len(parts)), 0.0)


def watching(policy, watch):
    """Calls `watch` with every situation and the policy's decision."""
    decide = policy.decide

    def spy(self, situation):
        decision = decide(self, situation)
        watch(situation, decision)
        return decision

    return patch.object(policy, "decide", spy)
