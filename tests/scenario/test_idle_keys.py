"""A key that is changed to no effect is named. test_random_scenarios.py tries the rule widely."""

import pytest

import cosim
from cosim.assembly.models import assemble
from cosim.scenario.bundled import bundled_scenarios
from cosim.scenario.idle import idle_keys, is_idle_note

SMALL = {"days": 1, "feeders": [{"source": "ieee13", "households": 40}]}


def idle_notes(source, overrides):
    models = assemble(cosim.load_scenario(source, overrides))
    models.close()
    return [note for note in models.about["notes"] if is_idle_note(note)]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_no_bundled_scenario_has_an_idle_key(name):
    assert idle_keys(cosim.load_scenario(name)) == {}


@pytest.mark.parametrize(
    ("key", "value", "switch"),
    [
        ("customers.hot_water.litres", 250.0, {"customers.hot_water.share": 0.2}),
        ("customers.vehicles.v2g_depth_kwh", 9.0, {"customers.vehicles.v2g_share": 0.5}),
        ("customers.businesses.annual_kwh", 9000.0, {"feeders.0.businesses": 2}),
        ("customers.nominal_kw_per_household", 20.0, {"feeders.0.households": None}),
        ("customers.tariff.gain", 0.5, {"customers.tariff.kind": "adaptive"}),
        ("aggregators.buckets.count", 3, {"customers.capacity.enabled": True}),
        ("aggregators.firms.0.hedged", True, {"customers.capacity.enabled": True}),
        ("market.flexibility.imbalance_factor", 2.0, {"market.balancing": "flexibility"}),
        ("market.learning.temperature", 2.0, {"market.strategy": "roth-erev"}),
        ("market.timetable.reserve_auction", "07:00", {"market.reserve_mw": 500.0}),
        ("network_operator.forecast_error", 0.3, {"network_operator.policy": "curtail"}),
        ("network_operator.allocation", "fair_share", {"network_operator.policy": "envelopes"}),
        ("network_operator.primacy", "national", {"network_operator.policy": "local_market"}),
        (
            "network_operator.inverters.volt_watt_curve",
            [[1.02, 1.0], [1.05, 0.0]],
            {"network_operator.inverters.volt_watt": True},
        ),
    ],
)
def test_a_key_is_named_until_its_model_is_switched_on(key, value, switch):
    (note,) = idle_notes("baseline", SMALL | {key: value})
    assert note.startswith(f"{key} has no effect, as ")
    assert idle_notes("baseline", SMALL | {key: value} | switch) == []


def test_keys_with_one_reason_share_a_note():
    changes = {"customers.vehicles.share": 0.5, "network_operator.policy": "curtail"}
    assert idle_notes("city", changes | {"feeders": []}) == [
        "customers.vehicles.share, network_operator.policy have no effect, as there is no feeder."
    ]


@pytest.mark.parametrize(
    "note",
    [
        "The capacitor at bus 83 has no effect, as it is switched off.",
        "prices.csv has columns that are passed over: 'x has no effect, as y'.",
    ],
)
def test_another_note_with_the_same_words_is_not_an_idle_note(note):
    assert not is_idle_note(note)


def test_a_share_that_rounds_to_no_device_leaves_its_keys_idle():
    changes = {"customers.heat_pumps": {"share": 0.01, "power_kw": 5.0}}
    (note,) = idle_notes("baseline", SMALL | changes)
    assert "customers.heat_pumps.power_kw has no effect" in note
    assert "rounds to none" in note


@pytest.mark.parametrize(
    ("start", "days", "idle"),
    [("2025-01-31", 335, False), ("2025-01-31", 334, True), ("2025-02-01", 500, True)],
)
def test_yearly_choices_need_all_twelve_months_of_a_year(start, days, idle):
    changes = {"start": start, "days": days, "aggregators.finance.business.risk_aversion": 1.0}
    assert bool(idle_keys(cosim.load_scenario("city", changes))) == idle


@pytest.mark.parametrize("node", ["Node1", "Node6"])
def test_fuel_prices_on_a_network_with_added_units(run, street, node):
    results = run(
        "six-node",
        feeders=[{"source": street(), "node": node}],
        market__strategy="cost",
        market__transmission__compare_designs=False,
        market__transmission__added_wind_mw={"Node2": 50.0},
        market__carbon_gbp_per_tonne=90.0,
    )
    assert results.complete
    assert "market.carbon_gbp_per_tonne has no effect" in " ".join(results.summary["notes"])


def test_a_comparison_names_only_the_keys_that_none_of_its_runs_reads(command, street):
    changes = "network_operator.forecast_error=0.2", "network_operator.primacy=national"
    status, _, messages = command(
        *("compare", "baseline", "--days=1", "--feeder", street(), "--policies=none,curtail"),
        *("--workers=1", "--no-report", *(f"--set={change}" for change in changes)),
    )
    assert status == 0
    assert messages.count("network_operator.primacy has no effect") == 1
    assert "forecast_error" not in messages
