"""What a user is told of market settings that are faulty or do nothing."""

import pytest

from cosim import InputError, load_scenario


def test_settings_that_do_nothing_or_too_much_are_named(command):
    changes = "training_days=1", "gas_gbp_per_mwh=200", "elasticity.commercial=-0.3"
    notes = command("check", "wind-a", *(f"--set=market.{change}" for change in changes))[2]
    assert "market.gas_gbp_per_mwh has no effect" in notes
    assert "market.elasticity.commercial has no effect" in notes
    assert "1.86 times" in notes


def test_a_strategy_that_raises_is_named_with_its_line(command, tmp_path):
    methods = "__init__(*_): pass", "learn(*_): pass", "markups(*_): 1 / 0"
    (tmp_path / "mine.py").write_text("class Mine:" + "".join(f"\n    def {m}" for m in methods))
    changes = "--set=market.strategy=mine.py:Mine", "--allow-code"
    status, _, message = command("run", "wind-a", *changes)
    assert (status, "line 4" in message, "ZeroDivisionError" in message) == (1, True, True)


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("market.fleet", "wind-d", "Did you mean"),
        ("market.strategy", "roth_erev", "Did you mean 'roth-erev'"),
        ("market.timetable.auctions", [{"at": "25:00"}], "not a time of day"),
        ("market.timetable.auctions", [{"at": "09:00", "prodct": "hour"}], "'product'"),
        ("market.timetable.auctions", [{"at": "09:00", "same_day_from": "08:00"}], "later than"),
        ("market.timetable.gate_closure", "23:00", "trading goes on"),
        ("market.timetable.gate_closure", "12:00", "cannot close"),
        ("market.learning.experimentation", 0.95, "without limit"),
        ("market.elasticity.industrial", -0.2, "training_days"),
        ("customers.elasticity", -0.2, "training_days"),
        ("customers.elasticity", 0.2, "at most 0"),
    ],
)
def test_a_faulty_market_setting_is_explained(key, value, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario("baseline", {key: value})
