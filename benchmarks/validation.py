"""Compare feeders with IEEE's published results and with plain OpenDSS.

    COSIM_REFERENCE_DATA=/path/to/data python benchmarks/validation.py

It prints the tables of docs/validation.md. The tests put limits on the same figures.
"""

import csv
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.grid.analysis.faults import fault_study
from cosim.grid.analysis.impedance import line_matrices
from cosim.grid.analysis.powerflow import power_flow
from cosim.grid.bundled import bundled_folder
from cosim.grid.opendss.context import borrowed
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder

KM_PER_MILE = 1.609344

ENTRY_FILES = [
    "ieee13/IEEE13Nodeckt.dss",
    "ieee123/IEEE123Master.dss",
    "ieee123/IEEE123Switches.dss",
    "ieee4/4Bus-YY-Bal.DSS",
    "ieee4/4Bus-DY-Bal.DSS",
    "ieee4/4Bus-GrdYD-Bal.DSS",
    "ieee4/4Bus-YD-Bal.DSS",
    "ieee4/4Bus-OYOD-Bal.DSS",
    "ieee4/4bus-OYOD-UnBal.dss",
    "european_lv/Master.dss",
    "ieee8500/Master.dss",
    "ieee8500/Master-unbal.dss",
]

CONNECTIONS = {
    "Gr Y - Gr Y": "grounded wye/grounded wye",
    "Gr Y -D": "grounded wye/delta",
    "Y - D": "wye/delta",
    "D - Gr Y": "delta/grounded wye",
    "D - D": "delta/delta",
    "Open Gr.Y-D": "open wye/open delta",
}

# The 4-bus loads in kW and power factor, on A, B and C or on AB, BC and CA.
FOUR_BUS_LOADS = {
    ("closed", "balanced"): [(1800, 0.9)] * 3,
    ("closed", "unbalanced"): [(1275, 0.85), (1800, 0.9), (2375, 0.95)],
    ("open", "balanced"): [(1200, 0.9)] * 3,
    ("open", "unbalanced"): [(850, 0.85), (1200, 0.9), (1583.33, 0.95)],
}


class Gap(NamedTuple):
    """How far our phasor is from a published one, in size and in angle."""

    as_printed: str
    pct: float
    deg: float  # NaN if the published angle is unreadable


def published(data, feeder, table):
    """The rows of one of IEEE's published tables for a feeder."""
    with (data / "feeders" / feeder / "published" / f"{table}.csv").open(
        newline="", encoding="utf-8"
    ) as file:
        return list(csv.DictReader(file))


def at_published_taps(data, feeder, stock=False):
    """How far our power flow is from IEEE's, with the regulators held at IEEE's taps.

    It solves the bundled tables, or with `stock` the model that comes with OpenDSS.
    """
    rows = published(data, feeder, "regulator_taps")
    taps = {f"{row['regulator']}{row['phase']}".lower(): int(row["tap"]) for row in rows}
    buses = {"xfxfm1": "634"}  # IEEE lists the 13-bus transformer's secondary twice.
    source = feeder
    if stock:
        source = str(data / "feeders" / next(f for f in ENTRY_FILES if f.startswith(f"{feeder}/")))
        if feeder == "ieee13":
            taps = {f"reg{'abc'.index(name[-1]) + 1}": tap for name, tap in taps.items()}
        else:
            taps = {f"creg{name[2:]}": tap for name, tap in taps.items()}
        buses |= {"rg1": "150r", "rg2": "9r", "rg3": "25r", "rg4": "160r", "xf1": "61s"}
    elif feeder == "ieee123":
        taps["rg1"] = taps.pop("rg1a")
    flow = power_flow(read_feeder(source), taps)
    gaps_pu = []
    gaps_deg = []
    for row in published(data, feeder, "voltages"):
        bus = row["node"].lower()
        if bus != "610":  # It has no neutral, so our voltages there are between phases.
            node = f"{buses.get(bus, bus)}.{'ABC'.index(row['phase']) + 1}"
            gaps_pu.append(abs(flow.voltage_pu[node] - float(row["v_pu"])))
            gaps_deg.append(abs(flow.angle_deg[node] - float(row["angle_deg"])))
    totals = {
        row["item"]: float(row["total"])
        for row in published(data, feeder, "summary")
        if row["quantity"] == "kW"
    }
    return {
        "voltages": len(gaps_pu),
        "gap_pu": max(gaps_pu),
        "gap_deg": max(gaps_deg),
        "source_kw": (flow.source_kw, totals["input"]),
        "losses_kw": (flow.losses_kw, totals["losses"]),
    }


def matrix_gaps(data, feeder):
    """By configuration: the worst gap in ohm/mile, and in susceptance as a share of the largest."""
    model = read_feeder(feeder)
    rows = published(data, feeder, "line_impedances")
    gaps = {}
    for name in dict.fromkeys(row["config"] for row in rows):
        impedance, susceptance = np.zeros((3, 3), complex), np.zeros((3, 3))
        for row in (row for row in rows if row["config"] == name):
            i, j = "ABC".index(row["row"]), "ABC".index(row["col"])
            ohms = complex(float(row["r_ohm_per_mile"]), float(row["x_ohm_per_mile"]))
            impedance[i, j] = impedance[j, i] = ohms
            susceptance[i, j] = susceptance[j, i] = float(row["b_microsiemens_per_mile"])
        present = np.ix_(*[np.flatnonzero(impedance.diagonal())] * 2)
        ours = line_matrices(model, name)
        gaps[name] = (
            np.abs(ours.impedance_ohm_per_km * KM_PER_MILE - impedance[present]).max(),
            np.abs(ours.susceptance_us_per_km * KM_PER_MILE - susceptance[present]).max()
            / susceptance.max(),
        )
    return gaps


def four_bus_tables(folder, direction, loading, connection):
    """Write one case of the IEEE 4-bus feeder, whose lines are the 123-bus feeder's first kind."""
    primary, secondary = connection.split("/")
    bank = "open" if primary == "open wye" else "closed"
    for table in ("conductors.csv", "spacings.csv"):
        shutil.copy(bundled_folder("ieee123") / table, folder)
    with (folder / "spacings.csv").open("a", encoding="utf-8") as file:
        file.write("three,1,-4,28\nthree,2,-1.5,28\nthree,3,3,28\n")
    delta = secondary.endswith("delta")
    loads = zip(("AB", "BC", "CA") if delta else "ABC", FOUR_BUS_LOADS[bank, loading], strict=True)
    tables = {
        "source": "bus,kv,frequency_hz\n1,12.47,60",
        "configurations": "configuration,phasing,phase_conductor,neutral_conductor,spacing\n"
        "four,ABCN,acsr_336,acsr_4-0,500\nthree,ABC,acsr_336,,three",
        "lines": "line,from_bus,to_bus,length_ft,configuration\n"
        f"1-2,1,2,2000,{'three' if primary == 'delta' else 'four'}\n"
        f"3-4,3,4,2500,{'three' if delta else 'four'}",
        "transformers": "transformer,from_bus,to_bus,connection,kva,from_kv,to_kv,r_pct,x_pct\n"
        f"t,2,3,{connection},{4000 if bank == 'open' else 6000},12.47,"
        f"{4.16 if direction == 'step-down' else 24.9},1,6",
        "loads": "load,bus,phases,connection,kw,kvar\n"
        + "\n".join(
            f"{on},4,{on},{'delta' if delta else 'wye'},{kw},{kw * np.tan(np.arccos(pf))}"
            for on, (kw, pf) in loads
        ),
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text + "\n", "utf-8")


def four_bus_gaps(data, direction, loading, label):
    """A `Gap` for each published value of one case of the 4-bus feeder."""
    connection = CONNECTIONS[label]
    with tempfile.TemporaryDirectory() as folder:
        four_bus_tables(Path(folder), direction, loading, connection)
        model = read_feeder(folder)
    ours = {}
    with Engine(model) as engine:
        engine.solve()
        dss = engine.dss
        # Bus 2 is on the primary, side 0, and buses 3 and 4 are on the secondary.
        for bus, side in zip("234", (0, 1, 1), strict=True):
            dss.Circuit.SetActiveBus(bus)
            volts = np.array(dss.Bus.Voltages()).view(complex)[:3]
            if connection.split("/")[side].endswith("delta"):
                volts = volts - np.roll(volts, -1)
            ours |= {(f"Node-{bus}", f"V{i}"): value for i, value in enumerate(volts, 1)}
        for line in ("1-2", "3-4"):
            dss.Circuit.SetActiveElement(f"line.{line}")
            amps = np.array(dss.CktElement.Currents()).view(complex)
            ours |= {(f"Current {line}", f"I{phase}"): amps[i] for i, phase in enumerate("abc")}
    gaps = []
    for row in published(data, "ieee4", "solutions"):
        case = row["transformer"], row["loading"], row["connection"]
        if case == (direction, loading, label) and float(row["magnitude"]):
            value = ours[row["location"], row["quantity"]]
            turn = np.exp(-1j * np.radians(float(row["angle_deg"] or "nan")))
            gap_pct = 100 * abs(abs(value) / float(row["magnitude"]) - 1)
            gap_deg = abs(np.angle(value * turn, deg=True))
            gaps.append(Gap(as_printed=row["as_printed"], pct=gap_pct, deg=gap_deg))
    return gaps


def fault_gaps_pct(data):
    """By `bus.phase`, the gap from Kersting's three-phase fault currents on the 123-bus feeder."""
    buses = fault_study(read_feeder("ieee123")).buses
    return {
        f"{row['node']}.{number}": 100
        * abs(buses[row["node"]].three_phase_a[str(number)] / float(row[f"amps_{phase}"]) - 1)
        for row in published(data, "ieee123", "short_circuit_kersting")
        for number, phase in enumerate("abc", 1)
    }


def plain_opendss(path):
    """Source kW and losses kW when OpenDSS reads the file itself and solves it once."""
    with borrowed() as dss:
        dss.Text.Command(f'Redirect "{path}"')
        dss.Text.Command("Set MaxIterations=100 MaxControlIter=100")
        dss.Text.Command("Solve")
        assert dss.Solution.Converged()
        return -dss.Circuit.TotalPower()[0], dss.Circuit.Losses()[0] / 1000


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n")


def main(data):
    rows = []
    for feeder in ("ieee123", "ieee13"):
        for stock in (False, True):
            found = at_published_taps(data, feeder, stock)
            rows.append(
                [
                    f"OpenDSS's {feeder[4:]}-bus model" if stock else f"`{feeder}`",
                    found["voltages"],
                    f"{found['gap_pu']:.5f}",
                    f"{found['gap_deg']:.3f}",
                    "{:.2f} / {:.2f}".format(*found["source_kw"]),
                    "{:.2f} / {:.2f}".format(*found["losses_kw"]),
                ]
            )
    gaps = ["Voltages", "Worst gap, pu", "Worst gap, degrees"]
    table(["Feeder", *gaps, "Source kW / IEEE", "Losses kW / IEEE"], rows)

    found = matrix_gaps(data, "ieee123") | matrix_gaps(data, "ieee13")
    table(
        ["Configuration", "Impedance gap, ohm/mile", "Susceptance gap, %"],
        [[name, f"{ohms:.5f}", f"{100 * share:.2f}"] for name, (ohms, share) in found.items()],
    )

    rows = []
    outliers = []
    for label, connection in CONNECTIONS.items():
        found = [
            gap
            for direction in ("step-down", "step-up")
            for loading in ("balanced", "unbalanced")
            for gap in four_bus_gaps(data, direction, loading, label)
        ]
        close = [gap for gap in found if gap.pct < 0.2 and gap.deg < 0.2]
        outliers += [[connection, *gap] for gap in found if gap not in close]
        worst_pct = max(gap.pct for gap in close)
        worst_deg = max(gap.deg for gap in close)
        rows.append(
            [connection, f"{len(close)} of {len(found)}", f"{worst_pct:.3f}", f"{worst_deg:.3f}"]
        )
    table(["Connection", "Values within 0.2 % and 0.2°", "Worst %", "Worst degrees"], rows)
    table(
        ["Connection", "As printed", "Gap, %", "Gap, degrees"],
        [
            [name, f"`{text}`", f"{pct:.2f}", f"{deg:.2f}".replace("nan", "unreadable")]
            for name, text, pct, deg in outliers
        ],
    )

    found = fault_gaps_pct(data)
    worst = max(found, key=found.get)
    table(
        ["Currents", "Median gap, %", "Worst gap, %", "At"],
        [[len(found), f"{np.median([*found.values()]):.2f}", f"{found[worst]:.2f}", worst]],
    )

    rows = []
    for entry in ENTRY_FILES:
        path = data / "feeders" / entry
        flow = power_flow(read_feeder(str(path)))
        source_kw, losses_kw = plain_opendss(path)
        gap = max(abs(flow.source_kw / source_kw - 1), abs(flow.losses_kw / losses_kw - 1))
        rows.append(
            [
                f"`{entry}`",
                f"{flow.source_kw:.2f} / {source_kw:.2f}",
                f"{flow.losses_kw:.3f} / {losses_kw:.3f}",
                f"{100 * gap:.4f}",
            ]
        )
    table(["Entry file", "Source kW / OpenDSS", "Losses kW / OpenDSS", "Worse gap, %"], rows)


if __name__ == "__main__":
    main(Path(os.environ.get("COSIM_REFERENCE_DATA") or sys.exit(__doc__)))
