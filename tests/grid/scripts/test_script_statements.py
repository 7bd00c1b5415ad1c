"""Statements whose meaning is easy to get wrong, each checked against plain OpenDSS."""

import pytest
from script_models import HEAD, LOADS, notes_of, plain_kw, read_model, served_kw

from cosim.errors import InputError, RunError
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.engine import Engine


@pytest.mark.parametrize(
    ("lines", "kw"),
    [
        ("Enable Load.x\n~ kw=1", 61),
        ("Disable Load.x\n~ kw=1 enabled=yes", 61),
        ("Close Load.y 1\nkw=1", 51),
        ("? Load.x.kw\n~ kw=1", 61),
        ("Edit Load.x\nEnable Load.*\n~ kw=1", 31),
        ("Edit Load.x\nEnable Line.*\n~ kw=1", 61),
        ("Edit Load.x\nEnable Load.absent\n~ kw=1", 61),
        ("Edit Load.x\nSet class=line\n~ kw=1", 61),
        ("Edit Line.l\nSet class=load object=y\n~ kw=1", 51),
        ("Edit Load.x\nEdit Circuit.c basekv=33\n~ kw=1", 61),
        ("BatchEdit Load.x kw=2\n~ kw=1", 23),
        ("New Load.w like=x bus1=a\n~ kw=1", 71),
        ("New Load.w like=x bus1=a\nCalcV\n~ kw=1", 71),
        ("var @k=3 @j=@k @k=4\nEdit Load.x kw=@j", 63),
        ("var @k=3\nvar @j=(@k 2 *)\nvar @k=4\nEdit Load.x kw=@j", 68),
        ("var @n=y\nDisable Load.@n", 50),
    ],
)
def test_a_statement_changes_the_object_that_opendss_changes(tmp_path, lines, kw):
    model = read_model(tmp_path, HEAD + LOADS + lines)
    assert served_kw(model) == kw
    assert power_flow(model).source_kw == plain_kw(tmp_path)


def test_a_report_on_an_object_makes_it_the_active_one(tmp_path):
    assert served_kw(read_model(tmp_path, HEAD + LOADS + "Dump Load.x debug\n~ kw=1")) == 61


def test_a_continuation_follows_the_load_that_remove_makes(tmp_path):
    spur = "New Line.m bus1=a bus2=b\nNew Load.far bus1=b kv=11 kw=5\nNew EnergyMeter.e Line.l\n"
    lines = "Set voltagebases=[11]\nCalcV\nSolve\nEdit Load.x\nRemove Line.m\n~ kw=1"
    model = read_model(tmp_path, HEAD + LOADS + spur + lines)
    assert served_kw(model) == 71
    assert power_flow(model).source_kw == plain_kw(tmp_path)


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("BatchEdit Load..* kw=2\n~ kw=1", "only the last object of the class: load.z"),
        ("New Load.w like=x bus1=a\n~ kw=1", "the object that was copied: load.x"),
        ("BatchEdit Load.absent kw=1", "BatchEdit matches no object"),
        ("Disable Load.absent", "Disable names no element of the circuit"),
        ("Edit Load.x\nSave circuit\n~ kw=1", "was taken to continue: load.x"),
        ("Edit Load.x kw=(1) , pf=1", "but the whole line was read: master.dss line 7"),
        ("Set class=line\nNew Load.w bus1=a kv=11", "the one written was used"),
        ("/* for now\nEdit Load.x kw=1", "never closed, and hides the rest of its file"),
        ("Set mode=daily controlmode=time", "Set mode=daily, Set Controlmode=time"),
    ],
)
def test_what_may_surprise_the_author_is_noted(tmp_path, lines, note):
    assert note in notes_of(read_model(tmp_path, HEAD + LOADS + lines))


def test_a_continuation_of_an_empty_class_has_no_effect(tmp_path):
    model = read_model(tmp_path, HEAD + LOADS + "BatchEdit Generator..* kw=1\n~ kw=2")
    assert served_kw(model) == 70
    (note,) = model.notes
    assert "does not exist had no effect: master.dss line 8" in note


def test_a_shape_may_be_continued_before_the_circuit(tmp_path):
    shape = "New LoadShape.s npts=2\n~ mult=[3 4]\nEdit LoadShape.s useactual=yes\n"
    model = read_model(tmp_path, shape + HEAD.removeprefix("Clear\n") + LOADS + "~ daily=s")
    assert served_kw(model) == 34


DUPLICATES = HEAD + LOADS + "Set AllowDuplicates=yes\nNew Load.x bus1=a kv=11 kw=100 pf=1\n"


@pytest.mark.parametrize(
    ("lines", "kw"),
    [
        ("", 170),
        ("~ kw=200", 270),
        ("Edit Load.x kw=1", 161),
        ("Disable Load.X", 160),
        ("New Load.w like=x bus1=a", 180),
        ("New Load.X bus1=a kv=11 kw=5", 175),
        ("BatchEdit Load.x$ kw=1", 62),
        ("BatchEdit Load.2 kw=1", 170),
        ("Set AllowDuplicates=no\nNew Load.w bus1=a kv=11 kw=5", 175),
    ],
)
def test_loads_of_one_name_are_all_kept(tmp_path, lines, kw):
    model = read_model(tmp_path, DUPLICATES + lines)
    assert served_kw(model) == kw
    assert power_flow(model).source_kw == plain_kw(tmp_path)
    assert "names of their own: load.x#2 (master.dss line 8)" in notes_of(model)
    with Engine(model) as engine:
        names = engine.dss.Loads.AllNames()
    assert len(set(names)) == len(names)


def test_the_second_line_of_one_name_has_its_own_loading(tmp_path):
    lines = """Edit Line.l normamps=100
        Set AllowDuplicates=yes
        New Line.l bus1=a bus2=b length=1 units=m normamps=5
        New Load.far bus1=b kv=11 kw=190.526 pf=1"""  # 10 A
    loading_pct = power_flow(read_model(tmp_path, HEAD + lines)).loading_pct
    assert loading_pct == pytest.approx({"line.l": 10, "line.l#2": 200}, rel=1e-3)


def test_the_name_of_a_duplicate_is_never_shared(tmp_path):
    taken = HEAD + LOADS + "New Load.x#2 bus1=a kv=11 kw=1\n"
    model = read_model(tmp_path, taken + "Set AllowDuplicates=yes\nNew Load.x bus1=a kv=11 kw=2")
    assert served_kw(model) == 73
    assert "load.x#3" in notes_of(model)
    with pytest.raises(InputError, match=r"line 9: Load\.x#2 is the name given to a duplicate"):
        read_model(tmp_path, DUPLICATES + "New Load.x#2 bus1=a")


@pytest.mark.parametrize(
    ("source", "rows", "kw"),
    [
        ("npts=3 mult=(file=s.csv)", "5\n\n7\n90\n", 7),
        ("npts=3 csvfile=s.csv", "5\n! July\n7\n90\n", 7),
        ("npts=3 mult=(file=s.csv col=2)", "1,5\n,\n1,7\n1,90\n", 7),
        ("npts=2 mult=(file=s.csv 2)", "1,5\n1,7\n", 7),
        ("npts=2 mult=(file=s.csv columns=2 headers=yes)", "a,b\n1,5\n1,7\n", 7),
        ("npts=2 mult=(file=s.csv)", "5\n7\nTotal\n", 7),
    ],
)
def test_rows_of_a_data_file_count_as_in_opendss(tmp_path, source, rows, kw):
    lines = f"New LoadShape.s {source} useactual=yes\nNew Load.x bus1=a kv=11 yearly=s"
    model = read_model(tmp_path, HEAD + lines, {"s.csv": rows})
    assert served_kw(model) == kw
    assert power_flow(model).source_kw == plain_kw(tmp_path)
    assert ("counts as 0, as in OpenDSS: s.csv line 2" in notes_of(model)) == ("npts=3" in source)


def test_a_blank_row_keeps_its_place_in_an_elements_array(tmp_path):
    lines = "New Capacitor.k bus1=a kv=11 numsteps=3 kvar=[9 9 9] xl=(file=s.csv)"
    model = read_model(tmp_path, HEAD + lines, {"s.csv": "1\n\n3\n"})
    assert "XL=[1 0 3]" in model.script


def test_starting_values_for_dynamics_change_no_power_flow(tmp_path):
    lines = """New DynamicExp.swing nvariables=2 varnames=[slip angle] expression=[angle dt = slip]
        New Generator.g bus1=a kv=11 kw=8 pf=1 DynamicEq=swing slip=0
        ~ angle=(1 2 +) kw=9 DynOut=[angle]"""
    model = read_model(tmp_path, HEAD + LOADS + lines)
    assert served_kw(model) == 61
    assert power_flow(model).source_kw == plain_kw(tmp_path)
    with pytest.raises(InputError, match="Generator has no property 'angel'"):
        read_model(tmp_path, HEAD + lines.replace("angle=(", "angel=("))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("New PVSystem.p bus1=a kvarLimit=3", "The property is now 'kvarmax'"),
        ("New PVSystem.p bus1=a kvarlim=3", "The property is now 'kvarmax'"),
        ("New Storage.s bus1=a kvarlimit=3", "The property is now 'kvarmax'"),
        ("New PVSystem.p bus1=a pctPmpp=80", "The property is now '%pmpp'"),
        ("New StorageController.s Line.l PFTarget=0.9", "nothing replaces it"),
        ("New InvControl.i VV_RefReactivePower=varmax", 'Use "RefReactivePower" instead'),
    ],
)
def test_a_property_of_older_versions_is_explained(tmp_path, line, remedy):
    with pytest.raises(InputError, match=f"line 4: .*{remedy}"):
        read_model(tmp_path, HEAD + line)


def test_a_decimal_comma_is_read_as_opendss_reads_it_and_named(tmp_path):
    model = read_model(tmp_path, HEAD + "New Load.x bus1=a kv=11 kw=12,5 pf=1")
    assert served_kw(model) == 12
    assert power_flow(model).source_kw == plain_kw(tmp_path)
    assert "if these are decimals: kw=12,5 (master.dss line 4)" in notes_of(model)


@pytest.mark.parametrize("rest", ["kw=12,pf=1", "kw=12,0.9", "kw=12 ! was kw=12,5"])
def test_a_comma_between_properties_is_not_taken_for_a_decimal_comma(tmp_path, rest):
    model = read_model(tmp_path, f"{HEAD}New Load.x bus1=a kv=11 {rest}")
    assert "decimal" not in notes_of(model)


def test_a_power_flow_that_a_decimal_comma_spoils_names_it(tmp_path):
    model = read_model(tmp_path, HEAD + "New Load.x bus1=a kv=11 kw=12,5")
    with pytest.raises(RunError, match=r"no solution.*kw=12,5"):
        power_flow(model)
