"""Elexon's price: against its own published stack, and worked by hand for what that day lacks."""

import csv
import json
import math
import re
from datetime import date

import numpy as np
import pytest
from pytest import approx

from cosim.cli import main
from cosim.inputs.markets.stack import Action
from cosim.market.balancing.imbalance_price import ERAS, price_period, rules_on

DUAL, PAR_50, _, TODAY = ERAS
HEADER = "settlementDate,settlementPeriod,id,bidOfferPairId,volume,originalPrice,soFlag,cadlFlag\n"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["imbalance-price", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_real_stack_gives_elexons_prices_and_every_stage(reference, tmp_path, capsys):
    text = (reference / "gb/stack/ispstack_2021-04-01.txt").read_text()
    inputs = tmp_path / "inputs.txt"
    inputs.write_text(re.sub(r",(DA|AV|NV|PV|RI|FP|TV|TC)=[^,\n]*", "", text))
    items, adjusters = tmp_path / "items.csv", reference / "gb/stack/netbsad_2021-04-01.txt"
    code, out, _ = command(capsys, inputs, "--json", "--items", items, "--adjusters", adjusters)
    assert code == 0
    with (reference / "gb/prices/sspsbp_20250609.csv").open() as file:
        published = {(row[0], row[1]): row for row in csv.reader(file) if "/04/2021" in row[0]}
    ours = json.loads(out)
    assert len(ours) == 48
    for row in ours:
        day = date.fromisoformat(row["settlement_date"]).strftime("%d/%m/%Y")
        *_, price, niv_mwh = published[day, str(row["settlement_period"])]
        assert row["price"] == approx(float(price), abs=0.005)
        assert row["niv_mwh"] == approx(float(niv_mwh), abs=0.002)

    lines, rows = text.split("\n"), list(csv.DictReader(items.read_text().splitlines()))
    assert len(rows) == 3178
    for row in rows:
        elexon = dict(re.findall(r"(\w+)=([^,{]*)", lines[int(row["line"]) - 1]))
        for key, stage in ("DA", "de_minimis"), ("AV", "arbitrage"), ("NV", "niv"), ("PV", "par"):
            assert float(row[f"after_{stage}_mwh"]) == approx(float(elexon[key]), abs=0.005), row
        assert row["repriced"][0] == elexon["RI"]


def test_a_balanced_system_takes_the_index_price_without_an_adjuster():
    for actions in [], [Action(10, 90), Action(-10, 20)]:
        found = price_period(actions, DUAL, 55, buy_adjuster=3, sell_adjuster=2)
        assert (found.niv_mwh, found.sbp, found.ssp) == (0, 55, 55)
    assert math.isnan(price_period([], TODAY).price)


def test_flagged_actions_alone_are_repriced_at_the_index_price():
    found = price_period([Action(30, 300, flagged=True)], TODAY, 62)
    assert (found.price, found.repriced) == (62, [True])


def test_an_unpriced_action_is_tagged_first_and_the_rest_of_it_is_repriced():
    actions = [Action(60, 40), Action(60, 50), Action(100, math.nan), Action(-20, 10)]
    found = price_period(actions, DUAL, 30)
    assert found.after_niv == approx([60, 60, 80, 0])
    # The dearest 100 MWh that have a price are 60 at 50 and 40 at 40.
    assert found.final_price[2] == approx(46)
    assert found.sbp == approx((60 * 40 + 60 * 50 + 80 * 46) / 200)


def test_a_flagged_action_keeps_a_price_that_an_unflagged_one_exceeds():
    found = price_period([Action(30, 60, flagged=True), Action(30, 80)], PAR_50)
    assert found.price == approx((30 * 80 + 20 * 60) / 50)


def test_each_adjuster_applies_on_its_own_side_and_prices_may_be_negative():
    adjusters = {"buy_adjuster": 4, "sell_adjuster": -1}
    assert price_period([Action(10, 70)], TODAY, **adjusters).price == 74
    assert price_period([Action(-10, 5), Action(-10, -60)], TODAY, **adjusters).price == -61


def test_reserve_costs_at_least_its_scarcity_price():
    for scarcity, price in (600, 600), (30, 150):
        actions = [Action(50, 150), Action(20, 120, scarcity_price=scarcity)]
        assert price_period(actions, TODAY).price == price


def test_loss_multipliers_weight_the_average():
    actions = [Action(25, 100, loss_multiplier=0.9), Action(25, 50, loss_multiplier=1.1)]
    assert price_period(actions, PAR_50).price == approx(72.5)


@pytest.mark.parametrize(
    ("action", "index", "sbp", "ssp"),
    [
        ((10, 60), 45, 60, 45),
        ((-10, 30), 45, 45, 30),
        ((10, 60), 70, 60, 60),
        ((-10, 30), 20, 30, 30),
    ],
)
def test_dual_prices_never_cross(action, index, sbp, ssp):
    found = price_period([Action(*action)], DUAL, index)
    assert (found.sbp, found.ssp) == (sbp, ssp)


@pytest.mark.parametrize(
    ("day", "price"),
    [
        (date(2015, 11, 4), (460 * 40 + 30 * 100 + 10 * 58) / 500),
        (date(2015, 11, 5), (40 * 100 + 10 * 40) / 50),
        (date(2018, 11, 1), 100),
        (date(2019, 4, 1), (0.5 * 900 + 0.5 * 200) / 1),
    ],
)
def test_each_era_prices_one_stack_its_own_way(day, price):
    """The 12-minute action loses its price, and the 0.5 MWh is dropped, until April 2019."""
    actions = [Action(600, 40), Action(30, 100), Action(10, 200, minutes=12), Action(0.5, 900)]
    assert price_period(actions, rules_on(day), 0).price == approx(price)


@pytest.mark.parametrize("rules", ERAS)
def test_tagging_only_removes_volume_and_keeps_the_imbalance(rules):
    rng = np.random.default_rng(1)
    for _ in range(100):
        actions = [
            Action(rng.normal(0, 80), 10.0 * rng.integers(-3, 9), flagged=rng.random() < 0.3)
            for _ in range(rng.integers(1, 15))
        ]
        found = price_period(actions, rules, 40)
        stages = np.array([[each.mwh for each in actions], *found[4:8]])
        assert (np.diff(abs(stages), axis=0) <= 1e-9).all()
        assert stages[1:4].sum(axis=1) == approx(found.niv_mwh)
        assert abs(stages[4].sum()) == approx(min(abs(found.niv_mwh), rules.par_mwh))
        assert found.ssp <= found.sbp
        assert price_period(actions[::-1], rules, 40).price == approx(found.price)


def test_a_table_is_priced_by_its_date_and_a_missing_index_price_is_named(tmp_path, capsys):
    stack, index = tmp_path / "stack.csv", tmp_path / "index.csv"
    rows = "{0},3,A,1,490,40,F,F\n{0},3,B,1,10,90,F,F\n"
    stack.write_text(HEADER + rows.format("2015-03-01") + rows.format("2015-12-01"))
    _, out, err = command(capsys, stack, "--json")
    assert [(row["price"], row["ssp"]) for row in json.loads(out)] == [(41, None), (50, 50)]
    assert "--index-prices" in err
    index.write_text("MID,APXMIDP,20150301,3,35.5,100\nFTR,1\n")
    _, out, err = command(capsys, stack, "--json", "--index-prices", index)
    assert json.loads(out)[0]["ssp"] == 35.5
    assert "--index-prices" not in err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEADER, "no balancing action"),
        (HEADER + "2024-03-31,47,A,1,5,40,F,F", "has no period 47"),
        (HEADER + "2024-03-01,1,A,1,5,40,maybe,F", "row 2, column 'soFlag'"),
        (HEADER + "2005-03-01,1,A,1,5,40,F,F", "before 2009-11-05"),
        ("x: subject=BMRA.SYSTEM.ISPSTACK, message={SD=2021:04:01,SP=2,BO=B,SN=1,IV=-5", "no TM"),
    ],
)
def test_a_bad_stack_is_explained(tmp_path, capsys, text, complaint):
    (tmp_path / "stack.csv").write_text(text)
    code, out, err = command(capsys, tmp_path / "stack.csv")
    assert (code, out) == (2, "")
    assert complaint in err
