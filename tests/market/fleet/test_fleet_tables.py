"""Reading a fleet's table, and what is said of a faulty one."""

import pytest
from pytest import approx

from cosim import InputError
from cosim.market.fleet.units import read_fleet
from cosim.market.settings import MarketSettings

HEADER = "name,technology,capacity_mw,variable_cost_gbp_per_mwh,reliability,sector\n"
DEMAND = "homes,suppliers,1,,,residential\n"


def fleet(tmp_path, text, **settings):
    (tmp_path / "fleet.csv").write_text(text)
    return read_fleet(MarketSettings(fleet=str(tmp_path / "fleet.csv"), **settings))


def test_a_fleet_row_becomes_units_with_their_costs(tmp_path):
    text = "Name;Technology;Count;Capacity MW;gas_mwh_per_mwh;fixed_cost_gbp_per_kw_year;sector\n"
    text += "gas;CCGT;2;500;2;8,76;\nhomes;suppliers;;1;;;residential"
    first, second, _ = fleet(tmp_path, text, gas_gbp_per_mwh=30, carbon_gbp_per_tonne=100)
    assert (first.name, second.name) == ("gas_1", "gas_2")
    assert (first.cost_gbp_per_mwh, first.fixed_gbp_per_hour) == approx((96.8, 500))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEADER + "a,cgt,100,50,,\n" + DEMAND, "row 2, column 'technology'.*'ccgt'"),
        (HEADER + "a,ccgt,-1,50,,\n" + DEMAND, "out of range"),
        (HEADER + "a,ccgt,1,50,,\na,coal,1,50,,\n" + DEMAND, "another unit is called 'a'"),
        (HEADER + "a,ccgt,1,50,,\n", "no demand"),
        (HEADER + "a,ccgt,1,50,,\nb,suppliers,1,5,,residential", "does not apply to suppliers"),
        (HEADER + "a,battery_storage,1,5,,\n" + DEMAND, "energy_mwh"),
        ("name,technology,capacity_mw,ramp_mw_per_min\n", "Did you mean 'ramp_mw_per_minute'"),
    ],
)
def test_a_faulty_fleet_is_explained(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        fleet(tmp_path, text)
