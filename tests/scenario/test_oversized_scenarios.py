"""Small files that ask for a great deal are refused before the work or the memory is spent."""

import pytest
from ruamel.yaml import YAML

import cosim
from cosim.assembly import models
from cosim.market.fleet import units as fleet


def test_thousands_of_unknown_keys_get_a_short_answer(tmp_path):
    path = tmp_path / "many.yaml"
    path.write_text("extends: baseline\n" + "".join(f"k{n}: 1\n" for n in range(3000)))
    with pytest.raises(cosim.InputError) as refusal:
        cosim.load_scenario(path)
    *explained, rest = refusal.value.problems
    assert [problem.place for problem in explained[:2]] == ["line 2, key 'k0'", "line 3, key 'k1'"]
    assert rest.cause == "this and 2,899 more keys are wrong too"


@pytest.mark.parametrize("items", ["[" + "7," * 300_000 + "]", "\n" + "- x\n" * 150_000], ids=len)
def test_a_vast_list_is_refused_unparsed(tmp_path, monkeypatch, items):
    monkeypatch.setattr(YAML, "compose", lambda *_: pytest.fail("it was parsed"))
    (path := tmp_path / "long.yaml").write_text(f"feeders: {items}")
    with pytest.raises(cosim.InputError, match="too large"):
        cosim.load_scenario(path)


def test_commas_in_comments_are_not_values(tmp_path):
    (path := tmp_path / "noted.yaml").write_text("extends: baseline\n# " + "a," * 200_000)
    assert cosim.load_scenario(path).days == 7


def test_a_fleet_stops_being_read_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "MAX_UNITS", 10_000)
    rows = "".join(f"unit{n},ccgt,5,4000\n" for n in range(2500))
    (path := tmp_path / "fleet.csv").write_text("name,technology,capacity_mw,count\n" + rows)
    with pytest.raises(cosim.InputError, match=r"row 4.*over 10,000 units"):
        cosim.run(cosim.load_scenario("baseline", {"market.fleet": path}))


def test_too_many_households_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr(
        models, "make_feeder_customers", lambda *_: pytest.fail("households were made")
    )
    feeders = [{"source": "ieee13", "name": f"f{n}", "households": 900_000} for n in range(6)]
    with pytest.raises(cosim.InputError, match="over 5,000,000 customers"):
        cosim.run(cosim.load_scenario("baseline", {"feeders": feeders}))


def test_running_out_of_memory_is_a_message(command, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(models, "make_feeder_customers", exhausted)
    status, _, messages = command("check", "baseline")
    assert (status, "not enough memory" in messages) == (1, True)
