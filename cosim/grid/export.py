"""One recorded period as a script for plain OpenDSS."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..core.arrays import Floats
from .opendss.controls import position_commands
from .opendss.elements import quoted
from .opendss.generation import kvar_command
from .run.connections import VOLTAGE_RANGE

# The columns recorded for each connection, at nominal voltage.
LOAD_PARTS = {
    "z_kw": "kW",
    "i_kw": "kW",
    "p_kw": "kW",
    "z_kvar": "kvar",
    "i_kvar": "kvar",
    "p_kvar": "kvar",
    "export_kw": "kW",
}


class StoredCircuit(NamedTuple):
    """What a result file keeps of a feeder, so that it needs none of the model's files."""

    script: str
    loads: tuple[tuple[str, str, float], ...]  # each connection's OpenDSS name, bus and kV


def period_script(
    title: str,
    circuit: StoredCircuit,
    loads: Floats,
    taps: Mapping[str, float],
    capacitors: Mapping[str, float],
    solar_pu: float,
    dg_kvar: Sequence[tuple[str, float]] = (),
) -> str:
    """`loads` is a row of the `loads` table. Taps and capacitors are held where they settled.

    `dg_kvar` is a row of that table, if the run has it: the connections, then the model's own DG.
    """
    count = len(circuit.loads)
    supplied = [kvar for _, kvar in dg_kvar[:count]] or [0.0] * count
    lines = [f"! {title}", circuit.script, "", "! The period's composite loads and generation"]
    by_connection = loads.reshape(-1, len(LOAD_PARTS)).tolist()
    for (label, bus, kv), (*parts, export_kw), export_kvar in zip(
        circuit.loads, by_connection, supplied, strict=True
    ):
        # A connection may be empty, or give more than it takes. Coefficients need not sum to one.
        kw, kvar = (total if total > 1e-6 else 1.0 for total in (sum(parts[:3]), sum(parts[3:])))
        zipv = [part / kw for part in parts[:3]] + [part / kvar for part in parts[3:]]
        lines.append(f"Edit {label} kw={kw!r} kvar={kvar!r} zipv=[{' '.join(map(repr, zipv))} 0]")
        if export_kw or export_kvar:
            lines.append(
                f"New {label.replace('load.', 'generator.')} phases=1 bus1={quoted(bus)} kv={kv!r} "
                f"kw={export_kw!r} kvar={export_kvar!r} model=1 status=fixed {VOLTAGE_RANGE}"
            )
    lines += [
        f"BatchEdit pvsystem..* irradiance={solar_pu!r}",
        *(kvar_command(*unit) for unit in dg_kvar[count:]),
        "",
        "! Controls, held",
        *position_commands(list(taps), taps.values(), list(capacitors), capacitors.values()),
        "BatchEdit regcontrol..* maxtapchange=0",
        "BatchEdit capcontrol..* enabled=no",
        "",
        "Set maxiterations=200 maxcontroliter=100",
        "Solve",
    ]
    return "\n".join(lines) + "\n"
