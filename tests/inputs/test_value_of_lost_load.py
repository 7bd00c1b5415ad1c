"""A simulated shortage is priced at the value of lost load of its date."""

from datetime import date

import pytest
from pytest import approx

from cosim.market.balancing.imbalance_price import rules_on
from cosim.market.balancing.system_operator import scarcity_price

SHORT_FLEET = """\
name,technology,capacity_mw,variable_cost_gbp_per_mwh,sector
gas,ccgt,1000,50,
everyone,suppliers,40000,,residential
"""


@pytest.mark.parametrize(
    ("rules_of", "by_day"),
    [(None, [3000, 6000]), ("2020-01-01", [6000, 6000]), ("2016-01-01", [3000, 3000])],
)
def test_the_value_doubles_on_1_november_2018_unless_a_date_is_set(run, tmp_path, rules_of, by_day):
    (tmp_path / "fleet.csv").write_text(SHORT_FLEET)
    results = run(
        start="2018-10-31",
        days=2,
        feeders=[],
        market__fleet=str(tmp_path / "fleet.csv"),
        market__timetable__imbalance_rules_of=rules_of,
    )
    assert results.table("market")["sbp"].tolist() == approx([by_day[0]] * 48 + [by_day[1]] * 48)


def test_the_scarcity_price_follows_it():
    assert scarcity_price(0, rules_on(date(2018, 10, 31))) == 1500
    assert scarcity_price(0, rules_on(date(2018, 11, 1))) == 3000
