"""Composing one OpenDSS script from a folder of tables."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...errors import InputError, Problem
from ..opendss.engine import ITERATIONS
from . import series, shunts
from .geometry import read_configurations
from .network import ROOT3, Branch, BusPhases, Level, trace
from .rows import Folder, Row

_STIFF = "R1=0 X1=0.000001 R0=0 X0=0.000001"


@dataclass(frozen=True)
class Composed:
    script: str
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    fault_setup: tuple[str, ...]


@dataclass(frozen=True)
class Source:
    """`opening` starts the script. `fault_setup` gives a held source its impedance back."""

    bus: str
    kv: float
    opening: tuple[str, ...]
    fault_setup: tuple[str, ...]


def compose(path: Path) -> Composed:
    """Raises InputError with the faults found, each naming its table, row and column."""
    folder = Folder(path)
    source = read_source(folder)
    configurations, geometry = read_configurations(folder)
    branches = [
        *folder.read("transformers", series.transformer).values(),
        *folder.read("regulators", series.regulator).values(),
        *folder.read("lines", partial(series.line, configurations=configurations)).values(),
        *folder.read("switches", series.switch).values(),
    ]
    folder.check()
    network = trace(source.bus, Level(source.kv / ROOT3, source.kv), branches)
    lines = [*source.opening, *geometry, *_branch_commands(folder, network, branches)]
    for table, reader in (
        ("capacitors", shunts.capacitor),
        ("loads", shunts.load),
        ("generators", shunts.generator),
    ):
        lines += folder.read(table, partial(reader, network=network)).values()
    positions = folder.read("buses", partial(_position, network=network))
    folder.check()

    bases_kv = sorted({level.phase_kv * ROOT3 for level in network.levels.values()}, reverse=True)
    lines += [f"Set VoltageBases=[{' '.join(f'{kv:.8g}' for kv in bases_kv)}]", "CalcVoltageBases"]
    # A bus that only an open switch touches does not exist for OpenDSS.
    present = {bus for branch in branches if branch.closed for bus in branch.ends}
    lines += [
        f"SetkVBase Bus={bus} kVLN={level.phase_kv:.10g}"
        for bus, level in network.levels.items()
        if bus in present and _has_close_rival(level, bases_kv)
    ]
    lines += [command for bus, command in positions.items() if bus in present]
    return Composed("\n".join(lines) + "\n", folder.files, tuple(folder.notes), source.fault_setup)


def read_source(folder: Folder) -> Source:
    rows = folder.rows("source")
    if len(rows) != 1:
        file = next(str(file) for file in folder.files if file.stem.lower() == "source")
        raise InputError(Problem(file, "", f"it has {len(rows)} rows", "Give exactly one source."))
    row = rows[0]
    frequency_hz, kv, pu = row.number("frequency_hz"), row.positive("kv"), row.number("pu", 1)
    if frequency_hz not in (50, 60):
        row.fail("frequency_hz", f"{frequency_hz:g} Hz is not a mains frequency", "Use 50 or 60.")
    if not 0.8 <= pu <= 1.2:
        row.fail("pu", f"{pu:g} is not a per-unit voltage", "Give a value from 0.8 to 1.2.")
    impedance = _STIFF
    if any(row.text(column) for column in ("r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm")):
        impedance = " ".join(
            f"R{n}={row.not_negative(f'r{n}_ohm'):.8g} X{n}={row.positive(f'x{n}_ohm'):.8g}"
            for n in "10"
        )
    held = row.choice("held", ("yes", "no"), "no") == "yes"
    opening = (
        "Clear",
        f"Set DefaultBaseFrequency={frequency_hz:g}",
        f"New Circuit.feeder Bus1={row.id} BasekV={kv:.8g} pu={pu:.8g} "
        f"Angle={row.number('angle_deg', 0):.8g} {_STIFF if held else impedance}",
        f"Set EarthModel=Carson MaxIterations={ITERATIONS} MaxControlIter={ITERATIONS}",
    )
    return Source(row.id, kv, opening, (f"Edit Vsource.source {impedance}",) if held else ())


def _branch_commands(folder: Folder, network: BusPhases, branches: list[Branch]) -> list[str]:
    lines = []
    owners: dict[str, Row] = {}
    for branch in branches:
        row = branch.row
        try:
            for command in branch.commands(network.levels[branch.ends[0]]):
                owner = owners.setdefault(command.split()[1], row)
                if owner is not row:
                    cause = f"'{row.id}' is also a name in {owner.table.path.name}"
                    row.fail(row.key, cause, "Rename one of them.")
                lines.append(command)
        except InputError as error:
            folder.problems += error.problems
    return lines


def _has_close_rival(level: Level, bases_kv: list[float]) -> bool:
    """Whether OpenDSS, choosing by the voltage it finds, might give this level another's base."""
    ratios = [kv / (level.phase_kv * ROOT3) for kv in bases_kv]
    return any(0.5 < ratio < 2 and abs(ratio - 1) > 1e-9 for ratio in ratios)


def _position(row: Row, network: BusPhases) -> str:
    network.level_at(row, "")
    return f"SetBusXY Bus={row.id} X={row.number('x')!r} Y={row.number('y')!r}"
