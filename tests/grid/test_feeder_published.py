"""Limits on the figures that benchmarks/validation.py prints."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from cosim.grid.analysis.faults import fault_study
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.survey.topology import topology

validation = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "validation.py"))
)

# Cells of IEEE's 4-bus document that disagree with the cells around them.
MISPRINTS = {"10083.8/-71.0", "7112/-.03", "146.7/0-.7", "124.2/117.2", "7001/-0.3"}


def test_ieee123_matches_its_published_solution_better_than_the_stock_model(reference):
    ours = validation.at_published_taps(reference, "ieee123")
    stock = validation.at_published_taps(reference, "ieee123", stock=True)
    assert ours["voltages"] == 271
    assert ours["gap_pu"] < 0.001 < stock["gap_pu"]
    assert ours["gap_deg"] < 0.1
    losses_kw, published_kw = ours["losses_kw"]
    assert losses_kw == pytest.approx(published_kw, rel=0.005)
    assert abs(losses_kw - published_kw) < abs(stock["losses_kw"][0] - published_kw)


def test_ieee13_matches_its_published_solution(reference):
    ours = validation.at_published_taps(reference, "ieee13")
    assert ours["voltages"] == 38
    assert ours["gap_pu"] < 0.002
    assert ours["losses_kw"][0] == pytest.approx(ours["losses_kw"][1], rel=0.005)


@pytest.mark.parametrize(
    ("feeder", "count", "ohms", "share"),
    [("ieee123", 12, 0.0001, 0.001), ("ieee13", 7, 0.001, 0.01)],
)
def test_matrices_from_geometry_match_the_published_ones(reference, feeder, count, ohms, share):
    gaps = validation.matrix_gaps(reference, feeder)
    assert len(gaps) == count
    assert {name: gap for name, gap in gaps.items() if gap[0] > ohms or gap[1] > share} == {}


@pytest.mark.parametrize("direction", ["step-down", "step-up"])
@pytest.mark.parametrize("loading", ["balanced", "unbalanced"])
@pytest.mark.parametrize("connection", validation.CONNECTIONS)
def test_four_bus_transformer_cases(reference, direction, loading, connection):
    gaps = validation.four_bus_gaps(reference, direction, loading, connection)
    assert len(gaps) >= 14
    assert {printed for printed, pct, deg in gaps if not (pct < 0.1 and deg < 0.15)} <= MISPRINTS


def test_three_phase_faults_match_the_123_bus_table(reference):
    gaps = validation.fault_gaps_pct(reference)
    assert len(gaps) == 201
    assert max(gaps.values()) < 2


def test_highest_fault_currents_match_those_quoted_for_the_13_bus_feeder(reference):
    buses = fault_study(read_feeder("ieee13")).buses
    for row in validation.published(reference, "ieee13", "secondhand_short_circuit"):
        bus = buses[row["node"]]
        kinds = bus.three_phase_a, bus.line_to_ground_a, *bus.double_line_to_ground_a.values()
        highest = max(amps for kind in kinds for amps in kind.values())
        assert highest == pytest.approx(1000 * float(row["max_fault_ka"]), rel=0.02)


@pytest.mark.parametrize("entry", validation.ENTRY_FILES)
def test_power_flow_equals_plain_opendss(reference, entry):
    path = reference / "feeders" / entry
    flow = power_flow(read_feeder(str(path)))
    source_kw, losses_kw = validation.plain_opendss(path)
    assert flow.source_kw == pytest.approx(source_kw, rel=1e-4)
    assert flow.losses_kw == pytest.approx(losses_kw, rel=1e-4)
    assert flow.dead_nodes == []


def test_loading_is_the_published_current_over_the_ampacity(reference):
    taps = {"rg60a": 10, "rg60b": 8, "rg60c": 11}
    loading = power_flow(read_feeder("ieee13"), taps).loading_pct
    rows = validation.published(reference, "ieee13", "currents")
    for line, to_node, ampacity in [("650-632", "632", 730), ("692-675", "675", 260)]:
        amps = max(float(row["amps"]) for row in rows if row["to_node"] == to_node)
        assert loading[f"line.{line}"] == pytest.approx(100 * amps / ampacity, rel=0.002)


def test_distances_match_those_ieee_prints(reference):
    with Engine(read_feeder("ieee123")) as engine:
        buses = topology(engine).buses
    for row in validation.published(reference, "ieee123", "voltages"):
        miles = buses[row["node"].lower()].distance_km / validation.KM_PER_MILE
        assert miles == pytest.approx(float(row["miles_to_source"]), abs=0.001)
