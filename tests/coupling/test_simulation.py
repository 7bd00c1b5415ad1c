"""Stepping a run by hand. test_reference_runs.py holds its numbers to mosaik's."""

import mosaik
import pytest

import cosim
from cosim.regulation.policies.curtail import Curtail


@pytest.fixture
def scenario(street):
    def scenario(**overrides):
        return cosim.load_scenario("baseline", {"days": 1, "feeders": [street()], **overrides})

    return scenario


@pytest.mark.parametrize(("start", "periods"), [("2025-03-30", 46), ("2024-10-27", 50)])
def test_a_step_is_one_recorded_period(scenario, monkeypatch, start, periods):
    monkeypatch.delattr(mosaik, "World")
    with cosim.Simulation(scenario(start=start)) as simulation:
        for _ in range(periods):
            assert not simulation.done
            simulation.step()
        assert simulation.done
        with pytest.raises(cosim.RunError, match="finish"):
            simulation.step()
        results = simulation.finish()
        assert simulation.finish() is results
    assert (results.complete, len(results.table("voltage_pu"))) == (True, periods)


def test_finishing_early_steps_the_rest(scenario):
    with cosim.Simulation(scenario()) as simulation:
        simulation.step()
        assert simulation.finish().summary["periods"] == 48


def test_leaving_early_keeps_the_settled_periods_and_frees_the_folder(scenario, tmp_path):
    with cosim.Simulation(scenario(), tmp_path) as simulation:
        for _ in range(10):
            simulation.step()
    kept = cosim.open_results(tmp_path)
    assert (kept.complete, kept.summary["periods"]) == (False, 8)
    with pytest.raises(cosim.RunError, match="closed"):
        simulation.finish()
    with pytest.raises(cosim.InputError, match="already holds"):
        cosim.Simulation(scenario(), tmp_path)
    assert cosim.Simulation(scenario(), tmp_path, force=True).finish().complete


def test_two_simulations_step_side_by_side(scenario):
    with cosim.Simulation(scenario()) as one, cosim.Simulation(scenario()) as other:
        while not one.done:
            one.step()
            other.step()
        assert one.finish().summary == other.finish().summary


def test_a_failed_step_closes_the_run(scenario, monkeypatch):
    with cosim.Simulation(scenario(**{"network_operator.policy": "curtail"})) as simulation:
        simulation.step()
        with monkeypatch.context() as patch, pytest.raises(cosim.RunError, match="Curtail"):
            patch.setattr(Curtail, "decide", lambda *_: 1 / 0)
            simulation.step()
        with pytest.raises(cosim.RunError, match="closed"):
            simulation.step()


def test_other_simulators_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(cosim.InputError, match="only mosaik can step other simulators"):
        cosim.Simulation("plugins", tmp_path / "out")
    assert not (tmp_path / "out").exists()
