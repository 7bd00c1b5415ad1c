"""The commands that study a feeder alone: `powerflow`, `faults` and `feeder`."""

import json

import pytest
import typer
from typer.testing import CliRunner

from cosim.cli import feeder as commands
from cosim.errors import InputError, RunError
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.reading import read_feeder


def invoke(*arguments):
    app = typer.Typer()
    for command in (commands.powerflow, commands.faults, commands.feeder):
        app.command()(command)
    return CliRunner().invoke(app, list(arguments))


def test_powerflow_holds_the_named_regulators_only():
    free = json.loads(invoke("powerflow", "ieee123", "--json").stdout)
    held = json.loads(invoke("powerflow", "ieee123", "--tap", "RG1=-2", "--json").stdout)
    assert list(free["taps"]) == ["rg1", "rg2a", "rg3a", "rg3c", "rg4a", "rg4b", "rg4c"]
    assert held["converged"] is True
    assert held["taps"]["rg1"] == -2
    assert held["voltage_pu"]["149.2"] == pytest.approx(0.9875, abs=1e-4)
    assert held["taps"]["rg4a"] > free["taps"]["rg4a"]


@pytest.mark.parametrize(
    ("tap", "message"),
    [("rg60=1", "no such regulator"), ("rg60a=17", "Use -16 to 16"), ("rg60a=1.5", "NAME=N")],
)
def test_a_bad_tap_is_refused(tap, message):
    result = invoke("powerflow", "ieee13", "--tap", tap, "--json")
    assert isinstance(result.exception, InputError) and message in str(result.exception)
    assert result.stdout == ""


def test_a_power_flow_that_does_not_converge_gives_no_figures(tmp_path):
    path = tmp_path / "heavy.dss"
    path.write_text(
        "New Circuit.c basekv=11\nNew Line.l bus1=sourcebus bus2=a length=100\n"
        "New Load.x bus1=a kv=11 kw=50000 vminpu=0 vlowpu=0\nSet voltagebases=[11]\nCalcv"
    )
    result = invoke("powerflow", str(path), "--json")
    assert isinstance(result.exception, RunError)
    assert json.loads(result.stdout)["converged"] is False
    assert json.loads(result.stdout)["source_kw"] is None


def test_the_printed_script_is_the_same_feeder(tmp_path):
    (tmp_path / "flat.dss").write_text(invoke("feeder", "ieee13", "--dss").stdout)
    again = power_flow(read_feeder(str(tmp_path / "flat.dss")))
    assert again == power_flow(read_feeder("ieee13"))


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("powerflow ieee13 --buses", "pu at 611.3"),
        ("faults ieee13", "Double line-ground"),
        ("faults ieee13 --json", '"line_to_line_a"'),
        ("feeder ieee13", "1.554"),
        ("feeder ieee13 --json", '"parent": "684"'),
        ("feeder ieee13 --matrix 605", "0.8259"),
    ],
)
def test_commands_print_their_results(arguments, text):
    result = invoke(*arguments.split())
    assert result.exit_code == 0
    assert text in result.stdout
