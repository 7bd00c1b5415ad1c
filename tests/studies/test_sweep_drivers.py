"""Significance, drawn choices and the cognitive map."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from cosim import InputError
from cosim.studies.sweep.cognitive_map import responses, weigh
from cosim.studies.sweep.file import read_sweep
from cosim.studies.sweep.keys import CognitiveMap
from cosim.studies.sweep.regression import regression


def runs_of(**columns):
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def test_p_values_are_scipys_and_idle_parameters_are_dropped():
    random = np.random.default_rng(4)
    a, idle, noise, other = random.normal(size=(4, 80))
    kind = random.choice(["x", "y", "z"], 80)
    y = 0.4 * a + (kind == "z") + noise
    runs, notes = runs_of(a=a, idle=idle, kind=kind, y=y, other=other), []
    assert regression(runs, ["a"], ["y"], notes).p_value[0] == approx(stats.linregress(a, y).pvalue)
    anova = stats.f_oneway(*(y[kind == each] for each in "xyz"))
    assert regression(runs, ["kind"], ["y"], notes).p_value[0] == approx(anova.pvalue)
    fit = regression(runs, ["idle", "a", "kind"], ["y", "other"], notes, 0.05)
    assert fit.equals(regression(runs, ["a", "kind"], ["y"], []))
    assert notes == ["No parameter has a significant effect on other."]


def test_the_map_recovers_a_known_chain_and_marks_a_wrong_belief():
    need, rivals, luck = np.random.default_rng(5).normal(size=(3, 4000))
    price = 0.8 * need - 0.6 * rivals
    runs = runs_of(n=need, r=rivals, p=price, g=-0.6 * price + 0.8 * luck, flat=0 * luck)
    chart = CognitiveMap(
        concepts={"need": "n", "rivals": "r", "price": "p", "gain": "g", "flat": "flat"},
        raises={"need": ["price"], "price": ["gain"], "flat": ["gain"]},
        lowers={"rivals": ["price"], "price": ["need"]},
    )
    links = weigh(chart, runs, ["n", "r"])
    assert list(links.weight) == approx([0.8, -0.6, np.nan, -0.6, np.nan], abs=0.03, nan_ok=True)
    assert list(links.agrees) == [True, False, None, True, None]
    settled = responses(chart, links, ["n", "r"]).loc["need"]
    assert settled.price == approx(np.tanh(links.weight[0]))
    assert settled.gain == approx(np.tanh(links.weight[1] * settled.price))


def test_a_swept_cause_keeps_its_effect_beside_an_output_that_follows_the_effect():
    rivals, luck, noise = np.random.default_rng(6).normal(size=(3, 4000))
    price = -0.6 * rivals + 0.8 * luck
    runs = runs_of(r=rivals, p=price, b=price + 0.01 * noise)
    concepts = {"rivals": "r", "price": "p", "bids": "b"}
    chart = CognitiveMap(
        concepts=concepts, raises={"bids": ["price"]}, lowers={"rivals": ["price"]}
    )
    assert weigh(chart, runs, ["r"]).weight[1] == approx(-0.6, abs=0.03)


def test_a_range_of_words_is_sampled_evenly(tmp_path):
    path = tmp_path / "s.yaml"
    ranges = "{network_operator.policy: [none, curtail, envelopes], customers.pv.share: [0, 1]}"
    path.write_text(f"scenario: gb-lv\nranges: {ranges}\nsamples: 6", "utf-8")
    drawn = [case.scenario.network_operator.policy for case in read_sweep(str(path)).cases]
    assert sorted(drawn) == sorted(["none", "curtail", "envelopes"] * 2)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("raises: {price: [profti]}", "Did you mean 'profit'"),
        ("raises: {price: [profit]}, lowers: {price: [profit]}", "a loop or a repeat"),
        ("rises: {}", "Did you mean 'raises'"),
        ("raises: {}", "no links"),
    ],
)
def test_a_faulty_map_is_refused(tmp_path, links, message):
    path = tmp_path / "s.yaml"
    chart = f"{{concepts: {{price: a, profit: b}}, {links}}}"
    path.write_text(f"scenario: gb-lv\ncognitive_map: {chart}", "utf-8")
    with pytest.raises(InputError, match=message):
        read_sweep(str(path))
