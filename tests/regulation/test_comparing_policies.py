"""Policies side by side, and `cosim compare`."""

import json

import pytest

from cosim.studies.compare.added import added
from cosim.studies.compare.table import as_table, notes


@pytest.mark.parametrize(
    ("policy", "allocation"),
    [("curtail", "most_volume"), ("envelopes", "most_volume"), ("envelopes", "fair_share")],
)
def test_a_policy_removes_what_dispatch_adds_and_cars_still_charge(
    under, alone, unchecked, policy, allocation
):
    assert min(added(unchecked.path, alone.path).values()) > 0
    results = under(policy, allocation=allocation)
    assert added(results.path, alone.path) == {"added_violations": 0, "added_overloads": 0}
    need_kwh = alone.table("households").vehicles_kw.sum() / 2
    assert results.summary["unmet_charge_kwh"] < 0.01 * need_kwh
    assert results.summary["flex_delivered_kwh"] > 0.6 * unchecked.summary["flex_delivered_kwh"]


def test_a_comparisons_notes_say_which_runs_they_are_about():
    summaries = {"none": {"notes": ["All.", "In 7."]}, "mine.py:Half": {"notes": ["All.", "In 8."]}}
    assert notes(summaries) == ["All.", "none: In 7. With other numbers, also in: Half."]
    two_feeders = {name: {"notes": ["Has 3 buses.", "Has 4 buses."]} for name in summaries}
    assert notes(two_feeders) == ["Has 3 buses.", "Has 4 buses."]
    warned = {name: {"warnings": ["Unsolved."]} for name in summaries}
    assert notes(warned, "warnings") == ["Unsolved."]


def test_compare_gives_each_runs_own_summary_in_parallel(command, weak, alone, unchecked):
    options = "gb-lv", "--feeder", weak, "--set", "feeders.0.represents=100", "--days", 1
    options += "--no-report", "--out", "c", "--policies", "none"
    status, output, _ = command("compare", *options, "--workers", 2, "--json")
    summaries = json.loads(output)
    assert (status, list(summaries)) == (0, ["no_dispatch", "none"])
    assert summaries["no_dispatch"] == alone.summary
    assert summaries["none"].items() > unchecked.summary.items()
    outside = [
        ~r.table("customer_voltage_pu")
        .stack()
        .between(*r.summary["feeders"]["street"]["limits_pu"])
        for r in (unchecked, alone)
    ]
    assert summaries["none"]["added_violations"] == (outside[0] & ~outside[1]).sum()
    assert command("compare", *options)[0] == 2
    table = as_table(summaries).splitlines()
    assert table[1].split()[1:] == [str(each["violations"]) for each in summaries.values()]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--policies", "curtial"], "Did you mean 'curtail'"),
        (["--policies", ","], "empty"),
        (["--set", "aggregators.enabled=false"], "nobody dispatches"),
        (["--set", "feeders=[]"], "no feeder"),
    ],
)
def test_compare_refuses_bad_input_before_writing(command, tmp_path, options, words):
    status, _, message = command("compare", "gb-lv", *options)
    assert (status, words in message, list(tmp_path.iterdir())) == (2, True, [])
