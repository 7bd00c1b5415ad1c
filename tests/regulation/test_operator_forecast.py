"""The operator's forecasts, against what then happens."""

import numpy as np
import pytest
from policy_probes import watching

from cosim.regulation.policies import envelopes
from cosim.regulation.policies.curtail import Curtail


@pytest.mark.parametrize(("error", "exact"), [(0.0, True), (0.1, False)])
def test_only_a_forecast_without_error_foresees_the_voltages(under, error, exact):
    foreseen = []
    with watching(Curtail, lambda now, then: foreseen.append(now.flow(then.share).voltage_pu)):
        real = under("curtail", error).table("customer_voltage_pu").to_numpy()
    miss_pu = abs(np.array(foreseen)[48:96] - real).max(axis=1)
    assert miss_pu.max() < 1e-5 if exact else miss_pu.min() > 1e-5


def test_exact_foresight_reaches_the_period_of_an_envelope(under):
    later, real = {}, {}

    def watch(situation, _):
        for kept, loads in (later, situation.forecast.later.loads), (real, situation.loads(0.0)):
            kept[loads.period] = loads.zip_parts[:, :3].sum() - loads.export_kw.sum()

    with watching(envelopes.Envelopes, watch):
        under("envelopes")
    # Chargers follow the voltage, and a dispatched device cannot always do what its baseline does.
    assert np.median([abs(later[period] / real[period] - 1) for period in range(4, 96)]) < 0.01
