"""Composing one OpenDSS script from a folder of tables."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...errors import InputError, Problem
from ..model import FeederModel
from ..opendss.engine import ITERATIONS
from ..survey.standard_voltages import ROOT3
from .buses import TableBranch, TracedBuses, VoltageLevel, trace_buses
from .configurations import Configuration, read_line_catalogue
from .folder import TableFolder
from .rows import TableRow
from .series import read_line, read_regulator, read_switch
from .shunts import capacitor_command, generator_command, load_command
from .transformers import read_transformer

_NO_IMPEDANCE = "R1=0 X1=0.000001 R0=0 X0=0.000001"  # OpenDSS needs a little.
_MIN_SOURCE_PU = 0.8
_MAX_SOURCE_PU = 1.2

# CalcVoltageBases could mistake two bases for each other if they are within this ratio.
_CONFUSABLE_RATIO = 2
_SAME_BASE_TOLERANCE = 1e-9  # Bases that differ only by rounding are the same base.


@dataclass(frozen=True)
class _Source:
    """The one row of source.csv.

    A source that is `held` keeps its bus at the stated voltage in a power flow, so it has its
    impedance only in a fault study.
    """

    bus: str
    level: VoltageLevel
    commands: tuple[str, ...]  # that start the script
    fault_setup: tuple[str, ...]  # that give a held source its impedance back


def compose(path: Path) -> FeederModel:
    """Read the feeder whose tables are in this folder.

    Raises InputError with the faults found, each naming its table, row and column.
    """
    folder = TableFolder(path)
    source = _read_source(folder)
    catalogue = read_line_catalogue(folder)
    branches = _read_branches(folder, catalogue.configurations)
    folder.raise_problems()

    buses = trace_buses(source.bus, source.level, branches)
    commands = [*source.commands, *catalogue.commands]
    commands += _branch_commands(folder, buses, branches)
    commands += folder.read("capacitors", partial(capacitor_command, buses=buses)).values()
    commands += folder.read("loads", partial(load_command, buses=buses)).values()
    commands += folder.read("generators", partial(generator_command, buses=buses)).values()
    position_commands = folder.read("buses", partial(_position_command, buses=buses))
    folder.raise_problems()

    # A bus that only an open switch touches does not exist for OpenDSS.
    opendss_buses = set()
    for branch in branches:
        if branch.closed:
            opendss_buses |= {branch.from_bus, branch.to_bus}
    commands += _voltage_base_commands(buses, opendss_buses)
    commands += [command for bus, command in position_commands.items() if bus in opendss_buses]
    return FeederModel(
        name=path.resolve().name,
        script="\n".join(commands) + "\n",
        files=folder.files,
        notes=tuple(folder.notes),
        fault_setup=source.fault_setup,
    )


def _read_source(folder: TableFolder) -> _Source:
    rows = folder.rows("source")
    if len(rows) != 1:
        file = str(folder.file_of("source"))
        raise InputError(Problem(file, "", f"it has {len(rows)} rows", "Give exactly one source."))
    (row,) = rows
    frequency_hz = row.number("frequency_hz")
    kv = row.positive("kv")
    pu = row.number("pu", default=1)
    if frequency_hz not in (50, 60):
        row.fail("frequency_hz", f"{frequency_hz:g} Hz is not a mains frequency", "Use 50 or 60.")
    if not _MIN_SOURCE_PU <= pu <= _MAX_SOURCE_PU:
        row.fail("pu", f"{pu:g} is not a per-unit voltage", "Give a value from 0.8 to 1.2.")
    impedance = _source_impedance(row)
    held = row.choice("held", ("yes", "no"), default="no") == "yes"
    bus = row.id
    angle_deg = row.number("angle_deg", default=0)
    commands = (
        "Clear",
        f"Set DefaultBaseFrequency={frequency_hz:g}",
        f"New Circuit.feeder Bus1={bus} BasekV={kv:.8g} pu={pu:.8g} "
        f"Angle={angle_deg:.8g} {_NO_IMPEDANCE if held else impedance}",
        f"Set EarthModel=Carson MaxIterations={ITERATIONS} MaxControlIter={ITERATIONS}",
    )
    return _Source(
        bus=bus,
        level=VoltageLevel(phase_kv=kv / ROOT3, line_kv=kv),
        commands=commands,
        fault_setup=(f"Edit Vsource.source {impedance}",) if held else (),
    )


def _source_impedance(row: TableRow) -> str:
    """The source's positive- and zero-sequence impedance, as OpenDSS's properties."""
    if not any(row.text(column) for column in ("r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm")):
        return _NO_IMPEDANCE
    r1_ohm = row.not_negative("r1_ohm")
    x1_ohm = row.positive("x1_ohm")
    r0_ohm = row.not_negative("r0_ohm")
    x0_ohm = row.positive("x0_ohm")
    return f"R1={r1_ohm:.8g} X1={x1_ohm:.8g} R0={r0_ohm:.8g} X0={x0_ohm:.8g}"


def _read_branches(
    folder: TableFolder, configurations: dict[str, Configuration]
) -> list[TableBranch]:
    return [
        *folder.read("transformers", read_transformer).values(),
        *folder.read("regulators", read_regulator).values(),
        *folder.read("lines", partial(read_line, configurations=configurations)).values(),
        *folder.read("switches", read_switch).values(),
    ]


def _branch_commands(
    folder: TableFolder, buses: TracedBuses, branches: list[TableBranch]
) -> list[str]:
    """The commands for every branch, with a problem gathered for each name that is taken.

    Two tables can clash, since OpenDSS has a switch as a line, and a regulator as a transformer.
    """
    commands = []
    row_by_label: dict[str, TableRow] = {}
    for branch in branches:
        row = branch.row
        with folder.gathering_problems():
            for command in branch.commands_at(buses.levels[branch.from_bus]):
                _new, label, *_ = command.split()
                if label in row_by_label:
                    cause = f"'{row.id}' is also a name in {row_by_label[label].table.path.name}"
                    row.fail(row.id_column, cause, "Rename one of them.")
                row_by_label[label] = row
                commands.append(command)
    return commands


def _voltage_base_commands(buses: TracedBuses, opendss_buses: set[str]) -> list[str]:
    """Have OpenDSS choose each bus's base by its voltage, but state any that it could get wrong."""
    bases_kv = sorted({level.phase_kv * ROOT3 for level in buses.levels.values()}, reverse=True)
    listed_kv = " ".join(f"{kv:.8g}" for kv in bases_kv)
    commands = [f"Set VoltageBases=[{listed_kv}]", "CalcVoltageBases"]
    for bus, level in buses.levels.items():
        if bus in opendss_buses and _has_confusable_base(level, bases_kv):
            commands.append(f"SetkVBase Bus={bus} kVLN={level.phase_kv:.10g}")
    return commands


def _has_confusable_base(level: VoltageLevel, bases_kv: list[float]) -> bool:
    """Whether another of the feeder's bases is so near that OpenDSS might give it to this level."""
    for base_kv in bases_kv:
        ratio = base_kv / (level.phase_kv * ROOT3)
        is_another = abs(ratio - 1) > _SAME_BASE_TOLERANCE
        if is_another and 1 / _CONFUSABLE_RATIO < ratio < _CONFUSABLE_RATIO:
            return True
    return False


def _position_command(row: TableRow, buses: TracedBuses) -> str:
    """The command for a row of buses.csv, which says where a bus is drawn."""
    buses.require(row, "bus")
    return f"SetBusXY Bus={row.id} X={row.number('x')!r} Y={row.number('y')!r}"
