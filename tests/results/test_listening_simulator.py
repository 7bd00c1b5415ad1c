"""Another simulator that is connected to a run hears what the result file records."""

from datetime import UTC, datetime

import mosaik_api_v3
import pytest

import cosim


def scenario(**overrides):
    return cosim.load_scenario("baseline", {"feeders": ["ieee13"], "days": 1, **overrides})


class Listener(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": ["heard"], "attrs": ["v_min_pu", "day_ahead_price"]}
        super().__init__({"type": "time-based", "models": {"Ear": model}})

    def create(self, num, model, heard):
        self.heard = heard
        return [{"eid": "ear", "type": model}]

    def step(self, time, inputs, max_advance):
        self.heard.append({name: sum(values.values()) for name, values in inputs["ear"].items()})
        return time + 1800


@pytest.mark.parametrize("through_mosaik", [False, True])
def test_another_simulator_can_listen(tmp_path, through_mosaik):
    coupled, heard = cosim.build_world(scenario(), tmp_path), []
    assert coupled.epoch == datetime(2025, 1, 12, tzinfo=UTC)
    coupled.world.sim_config["Listener"] = {"python": f"{__name__}:Listener"}
    ear = coupled.world.start("Listener").Ear(heard=heard)
    coupled.world.connect(coupled.feeders["ieee13"], ear, "v_min_pu")
    coupled.world.connect(coupled.market, ear, "day_ahead_price")
    if through_mosaik:
        coupled.world.run(coupled.until, print_progress=False)
    else:
        coupled.run()
    results = cosim.open_results(tmp_path)
    assert results.complete
    for table, column in ("network", "v_min_pu"), ("market", "day_ahead_price"):
        assert [step[column] for step in heard[48:96]] == results.table(table)[column].tolist()
