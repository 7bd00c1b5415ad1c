"""Whatever a table holds, its reader gives figures or an InputError."""

import runpy
from pathlib import Path

import pytest
from made_up_series import WINTER, day_ahead, instants, write_lines

from cosim import InputError
from cosim.inputs.files.table import read_table
from cosim.inputs.national import read_demand, read_wind, synthetic_national

FUZZER = Path(__file__).parents[2] / "benchmarks/fuzz/fuzz_tables.py"


def test_a_short_run_of_the_fuzzer_finds_nothing(monkeypatch):
    monkeypatch.syspath_prepend(FUZZER.parent)
    outcomes, failures = runpy.run_path(str(FUZZER))["fuzz"](seed=1, seconds=3600, cases=150)
    assert failures == []
    assert min(outcomes["read"], outcomes["refused"]) > 30


def test_a_table_of_fuels_without_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match="The file has no rows"):
        read_wind(write_lines(tmp_path, "Start,Fuel Type,Generation"), WINTER, 1000)


def test_a_figure_that_would_overflow_a_sum_is_refused(tmp_path):
    rows = [f"{when:%Y-%m-%d %H:%M},1e308" for when in instants(WINTER)]
    with pytest.raises(InputError, match="is too large"):
        day_ahead(write_lines(tmp_path, "Start,Price", *rows), WINTER)


def test_embedded_output_far_above_its_capacity_is_refused(tmp_path):
    header = "Start,ND,EMBEDDED_WIND_GENERATION,EMBEDDED_WIND_CAPACITY"
    rows = [f"{when:%Y-%m-%d %H:%M},20000,900,1e-320" for when in instants(WINTER, 30)]
    with pytest.raises(InputError, match="far above EMBEDDED_WIND_CAPACITY"):
        read_demand(write_lines(tmp_path, header, *rows), WINTER, synthetic_national(WINTER, 1))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"data": ' * 5000, "nested too deeply"),
        ('[{"x": ' + "9" * 5000 + "}]", "is not a number"),
        ('[{"x": NaN}]', "record 1, column 'x': 'NaN' is not a number"),
        ('[{"x": "\\ud800"}]', "'\\?' is not a number"),
        ('{"data": []}', "It holds no table"),
    ],
    ids=["deep", "long number", "NaN", "half a character", "no records"],
)
def test_odd_json_is_explained(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(write_lines(tmp_path, text), ["x"]).number(0, "x")
