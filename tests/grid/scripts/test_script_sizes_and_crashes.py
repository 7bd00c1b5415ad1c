"""Small scripts on which OpenDSS would take all the memory, crash or never finish."""

import os
import runpy
from pathlib import Path

import pytest
from script_models import HEAD, LOADS, notes_of, read_model, served_kw

from cosim.errors import InputError
from cosim.grid.opendss.engine import Engine
from cosim.grid.scripts import isolation

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs a child process")


@pytest.mark.parametrize(
    "line",
    [
        "New Line.m bus1=a bus2=b phases=20000",
        "New Line.m bus1=a bus2=b ph=20000",
        "New Load.w 20000",
        "Edit Load.x phases=(200 sqr)",
        "Edit Load.x phases=$7FFF",
        "Edit Load.x phases=2e4",
        "Edit Load.x phases=0",
        "Edit Load.x phases=50",
        "Edit Load.x phases=-3",
        "var @n=20000\nLoad.x.phases=@n",
        "BatchEdit Load..* phases=20000",
        "Clear\nNew Circuit.d phases=20000",
        "New Transformer.t windings=50000",
        "New AutoTrans.t 3 50000",
        "New Capacitor.k numsteps=2000000000",
        "Edit Line.l seasons=2000000000",
        "New Recloser.r Line.l shots=2000000000",
        "New VSConverter.v ndc=2000000000",
        "New LineCode.k nphases=20000\nLine.l.linecode=k",
        "New LineGeometry.k nconds=20000\nLine.l.geometry=k",
        "New LoadShape.s npts=1900000000 mult=[1] useactual=yes\nLoad.x.daily=s",
    ],
)
def test_a_count_out_of_range_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"line [78]: \w+=.* is not between"):
        read_model(tmp_path, HEAD + LOADS + line)


@pytest.mark.parametrize(
    "line",
    [
        "New LoadShape.s npts=1900000000 mult=[1 2]",
        "New XYCurve.s (10 9 ^)",
        "New Spectrum.s numh=1900000000",
        "New DynamicExp.s nvariables=1900000000",
        "New LineSpacing.s nconds=1900000000",
    ],
)
def test_a_count_out_of_range_in_an_unused_part_is_a_note(tmp_path, line):
    model = read_model(tmp_path, HEAD + LOADS + line)
    assert served_kw(model) == 70
    assert "is not between" in notes_of(model)


@pytest.mark.parametrize(
    ("first", "repeated"),
    [
        ("New LineCode.k nphases=49", "New Line.m{} linecode=k"),
        ("New Transformer.t phases=20 windings=6", "New Transformer.t{} like=t"),
        ("", "New Line.m{}\nBatchEdit Line.m phases=49"),
    ],
)
def test_many_large_counts_are_refused_together(tmp_path, first, repeated):
    with pytest.raises(InputError, match="ask for over 100 MB"):
        read_model(tmp_path, "\n".join([HEAD, first, *map(repeated.format, range(99))]))


def test_points_that_a_file_fills_do_not_count_against_the_model(tmp_path, monkeypatch):
    monkeypatch.setattr("cosim.grid.scripts.building.register.MAX_UNFILLED_BYTES", 1000)
    shapes = "".join(f"New LoadShape.s{n} npts=40 mult=(file=s.csv)\n" for n in range(20))
    assert read_model(tmp_path, HEAD + shapes, {"s.csv": "1\n" * 40}).notes == ()
    assert read_model(tmp_path, HEAD + shapes, {"s.csv": "1\n"}).notes == ()
    unfilled = shapes.replace("npts=40 mult=(file=s.csv)", "npts=400 mult=[1]")
    assert "ask for over" in notes_of(read_model(tmp_path, HEAD + unfilled))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Edit Load.x bus1=a" + ".1" * 300, "Bus1 lists over 50 nodes"),
        ("var @a=1\n" + "var @a=[@a @a @a @a]\n" * 30, "over 10,000,000 characters"),
        ("var @a=(@b 1 +) @b=(@a 1 +)\nEdit Load.x kw=@a", "refer to each other"),
        ("New Recloser.r shots=3", "line 7: Recloser.r watches no element"),
        ("Solve\nNew Line.m", "line 8: Line.m has no bus"),
        ("BatchEdit Load.* kw=1", "is not a regular expression"),
    ],
)
def test_other_statements_that_opendss_cannot_survive_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_model(tmp_path, HEAD + LOADS + lines)


def test_a_solution_cannot_be_made_endless(tmp_path):
    model = read_model(tmp_path, HEAD + LOADS + "Set maxiterations=2e9")
    assert "lowered to 10,000" in notes_of(model)
    with Engine(model) as engine:
        assert engine.dss.Solution.MaxIterations() == 10_000


@needs_fork
@pytest.mark.parametrize(
    ("lines", "place"),
    [
        ("New XYCurve.k yarray=[1 2]", "line 7: "),
        ("New LineGeometry.k\nNew LineGeometry.j like=k", "line 8: "),
        ("New Monitor.m Line.l terminal=0", "line 7: "),
        ("Solve\nNew Load.w\nSolve", "line 9: "),
        ("Solve\nNew Load.w", "master.dss: "),
    ],
)
def test_a_model_that_crashes_opendss_is_refused(tmp_path, capfd, lines, place):
    with pytest.raises(InputError, match=f"{place}OpenDSS crashes"):
        read_model(tmp_path, HEAD + LOADS + lines)
    assert capfd.readouterr() == ("", "")
    assert served_kw(read_model(tmp_path, HEAD + LOADS)) == 70


@needs_fork
def test_a_statement_that_never_finishes_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_BASE_SECONDS", 0.3)
    with pytest.raises(InputError, match=r"line 7: .* never finishes"):
        read_model(tmp_path, HEAD + LOADS + "BatchEdit Load..* like=x")  # It goes back to x.


def test_a_model_is_read_the_same_without_a_child_process(tmp_path, monkeypatch):
    master = HEAD + LOADS + "New Monitor.m Line.gone\nEdit Load.x phases=(1 2 +)\nSolve"
    in_child = read_model(tmp_path, master)
    monkeypatch.setattr(isolation, "_fork", lambda: None)
    assert read_model(tmp_path, master) == in_child


@needs_fork
def test_damaged_models_are_loaded_or_refused(tmp_path):
    fuzzer = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/fuzz/fuzz_scripts.py"))
    outcomes = set()
    for seed in range(20):
        fuzzer["write_model"](seed, tmp_path / str(seed))
        outcomes.add(fuzzer["attempt"](tmp_path / str(seed)).split()[0])
    assert outcomes == {"loaded", "refused"}
