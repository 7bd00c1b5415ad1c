"""The rows of transformers.csv, as OpenDSS commands, for each way of connecting a transformer."""

import math
from typing import NamedTuple

from ..survey.standard_voltages import ROOT3
from .buses import Secondary, TableBranch, VoltageLevel, terminal
from .rows import TableRow

_SIDES = ("grounded wye", "wye", "delta")
# Three-phase banks, named primary first, such as `delta/grounded wye`.
_BANKS = tuple(f"{primary}/{secondary}" for primary in _SIDES for secondary in _SIDES)
_OPEN_BANK = "open wye/open delta"
_SINGLE_PHASE = "single phase"
_CENTRE_TAP = "centre tap"

_NEXT_PHASE = {"A": "B", "B": "C", "C": "A"}
_PREVIOUS_PHASE = {"A": "C", "B": "A", "C": "B"}

_PRIMARY_KV_TOLERANCE = 0.12  # how far `from_kv` may be from the supply's kV, as a share
_MIN_TAP_PU = 0.8
_MAX_TAP_PU = 1.2


class _Windings(NamedTuple):
    """A transformer once its connection has been worked out."""

    primary_phases: str
    secondary: Secondary
    commands: list[str]


def read_transformer(row: TableRow) -> TableBranch:
    """Read a row of transformers.csv."""
    connection = row.choice("connection", (*_BANKS, _OPEN_BANK, _SINGLE_PHASE, _CENTRE_TAP))
    from_kv = row.positive("from_kv")
    to_kv = row.positive("to_kv")
    if connection in _BANKS:
        windings = _three_phase_bank(row, connection, from_kv=from_kv, to_kv=to_kv)
    elif connection == _OPEN_BANK:
        windings = _open_bank(row, from_kv=from_kv, to_kv=to_kv)
    elif connection == _SINGLE_PHASE:
        windings = _single_phase(row, from_kv=from_kv, to_kv=to_kv)
    else:
        windings = _centre_tap(row, from_kv=from_kv, to_kv=to_kv)
    phases = windings.primary_phases
    needs_neutral = len(phases) == 1 or connection == _OPEN_BANK

    def commands_at(level: VoltageLevel) -> list[str]:
        supply_kv = level.kv_across(phases)
        if not math.isclose(from_kv, supply_kv, rel_tol=_PRIMARY_KV_TOLERANCE):
            remedy = "Give kV between phases, or to neutral for a transformer on one phase."
            row.fail("from_kv", f"the supply at from_bus is {supply_kv:.4g} kV", remedy)
        if needs_neutral and not level.has_neutral:
            row.fail("phases", "from_bus has no neutral", "Connect it between phases.")
        return windings.commands

    return TableBranch(row, phases, commands_at=commands_at, secondary=windings.secondary)


def _three_phase_bank(row: TableRow, connection: str, *, from_kv: float, to_kv: float) -> _Windings:
    """A closed bank. Across wye and delta, the low-voltage side lags by 30°, as ANSI has it."""
    phases = _primary_phases(row, connection, counts=(3,), default="ABC")
    sides = connection.split("/")
    if "wye" in sides and "delta" not in sides:
        remedy = "Use grounded wye/grounded wye, or put one side in delta."
        row.fail("connection", "with no delta, an ungrounded star point is not fixed", remedy)
    buses = []
    for column, side in zip(("from_bus", "to_bus"), sides, strict=True):
        # OpenDSS grounds a star point unless it is given a node of its own.
        nodes = ".1.2.3.4" if side == "wye" else ""
        buses.append(row.name(column) + nodes)
    connections = [side.removeprefix("grounded ") for side in sides]
    ratings = _two_winding_properties(row, from_kv=from_kv, to_kv=to_kv, kva=row.positive("kva"))
    command = (
        f"New Transformer.{row.id} Phases=3 Windings=2 Buses=[{' '.join(buses)}] "
        f"Conns=[{' '.join(connections)}] {ratings}"
    )
    has_neutral = connection.endswith("/grounded wye")
    level = VoltageLevel(phase_kv=to_kv / ROOT3, line_kv=to_kv, has_neutral=has_neutral)
    return _Windings(phases, Secondary(level, "ABC"), [command])


def _open_bank(row: TableRow, *, from_kv: float, to_kv: float) -> _Windings:
    """Two like single-phase units that share `kva`, and make three phases from two.

    Each primary is from a phase to neutral, and each secondary is between two phases. Those are
    chosen to give the same phase shift as a closed bank.
    """
    phases = _primary_phases(row, _OPEN_BANK, counts=(2,), default="AB")
    steps_down = to_kv <= from_kv
    commands = []
    for phase in phases:
        other_phase = _NEXT_PHASE[phase] if steps_down else _PREVIOUS_PHASE[phase]
        primary = terminal(row.name("from_bus"), phase)
        secondary = terminal(row.name("to_bus"), phase + other_phase)
        unit_kva = row.positive("kva") / 2
        ratings = _two_winding_properties(row, from_kv=from_kv / ROOT3, to_kv=to_kv, kva=unit_kva)
        commands.append(
            f"New Transformer.{row.id}_{phase.lower()} Phases=1 Windings=2 "
            f"Buses=[{primary} {secondary}] {ratings}"
        )
    level = VoltageLevel(phase_kv=to_kv / ROOT3, line_kv=to_kv, has_neutral=False)
    return _Windings(phases, Secondary(level, "ABC"), commands)


def _single_phase(row: TableRow, *, from_kv: float, to_kv: float) -> _Windings:
    """One unit on one phase or between two. Its secondary is from the first of them to neutral."""
    phases = _primary_phases(row, _SINGLE_PHASE, counts=(1, 2))
    secondary_phase = phases[0]
    primary = terminal(row.name("from_bus"), phases)
    secondary = terminal(row.name("to_bus"), secondary_phase)
    ratings = _two_winding_properties(row, from_kv=from_kv, to_kv=to_kv, kva=row.positive("kva"))
    command = (
        f"New Transformer.{row.id} Phases=1 Windings=2 Buses=[{primary} {secondary}] {ratings}"
    )
    level = VoltageLevel(phase_kv=to_kv, line_kv=to_kv * ROOT3)
    return _Windings(phases, Secondary(level, secondary_phase), [command])


def _centre_tap(row: TableRow, *, from_kv: float, to_kv: float) -> _Windings:
    """One unit whose secondary is earthed in the middle, so that legs A and B are opposed.

    The nameplate's R and X are shared out as for interlaced windings: the primary has
    0.5 R + j0.8 X, and each leg has R + j0.4 X. OpenDSS takes the X of each pair of windings.
    """
    phases = _primary_phases(row, _CENTRE_TAP, counts=(1, 2))
    primary = terminal(row.name("from_bus"), phases)
    to_bus = row.name("to_bus")
    kva = row.positive("kva")
    r_pct = row.not_negative("r_pct")
    x_pct = row.positive("x_pct")
    tap_pu = _tap_pu(row)
    leg_kv = to_kv / 2
    primary_to_leg_x_pct = 1.2 * x_pct  # 0.8 X + 0.4 X
    leg_to_leg_x_pct = 0.8 * x_pct  # 0.4 X + 0.4 X
    command = (
        f"New Transformer.{row.id} Phases=1 Windings=3 Buses=[{primary} {to_bus}.1.0 {to_bus}.0.2] "
        f"kVs=[{from_kv:.8g} {leg_kv:.8g} {leg_kv:.8g}] kVAs=[{kva:.8g} {kva:.8g} {kva:.8g}] "
        f"%Rs=[{r_pct / 2:.8g} {r_pct:.8g} {r_pct:.8g}] Taps=[1 {tap_pu:.8g} {tap_pu:.8g}] "
        f"XHL={primary_to_leg_x_pct:.8g} XHT={primary_to_leg_x_pct:.8g} XLT={leg_to_leg_x_pct:.8g}"
    )
    level = VoltageLevel(phase_kv=leg_kv, line_kv=to_kv)
    return _Windings(phases, Secondary(level, "AB"), [command])


def _primary_phases(
    row: TableRow, connection: str, *, counts: tuple[int, ...], default: str = ""
) -> str:
    """The row's phases, whose number must be one of `counts`."""
    phases = row.phase_letters("phases", default=default)
    if len(phases) not in counts:
        cause = f"a {connection} transformer cannot be on {phases}"
        row.fail("phases", cause, f"List {' or '.join(map(str, counts))} of A, B and C.")
    return phases


def _two_winding_properties(row: TableRow, *, from_kv: float, to_kv: float, kva: float) -> str:
    """A two-winding unit's ratings, impedance and tap. Each winding has half of the resistance."""
    half_r_pct = row.not_negative("r_pct") / 2
    x_pct = row.positive("x_pct")
    return (
        f"kVs=[{from_kv:.8g} {to_kv:.8g}] kVAs=[{kva:.8g} {kva:.8g}] "
        f"%Rs=[{half_r_pct:.8g} {half_r_pct:.8g}] XHL={x_pct:.8g} Taps=[1 {_tap_pu(row):.8g}]"
    )


def _tap_pu(row: TableRow) -> float:
    tap_pu = row.number("tap_pu", default=1)
    if not _MIN_TAP_PU <= tap_pu <= _MAX_TAP_PU:
        row.fail("tap_pu", f"{tap_pu:g} is not a tap ratio", "Give a ratio from 0.8 to 1.2.")
    return tap_pu
