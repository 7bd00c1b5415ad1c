"""Lines, switches, transformers and regulators, as OpenDSS commands."""

import math

from .geometry import Configuration
from .network import ROOT3, Branch, Level, terminal
from .rows import Row

_CENTRE_TAP = "centre tap"
_SINGLE_PHASE = "single phase"
_OPEN = "open wye/open delta"
_SIDES = ("grounded wye", "wye", "delta")
_BANKS = tuple(f"{one}/{other}" for one in _SIDES for other in _SIDES)


def line(row: Row, configurations: dict[str, Configuration]) -> Branch:
    configuration = row.lookup("configuration", configurations, "configurations.csv")
    command = (
        f"New Line.{row.id} {_ends(row, configuration.phases)} Geometry={configuration.name} "
        f"Length={row.positive('length'):.8g} Units=m {_rating(configuration.ampacity_a)}"
    )
    return Branch(row, configuration.phases, lambda _: [command])


def switch(row: Row) -> Branch:
    phases = row.letters("phases", "ABC", "ABC")
    closed = row.choice("state", ("closed", "open")) == "closed"
    command = (
        f"New Line.{row.id} Phases={len(phases)} {_ends(row, phases)} Switch=yes "
        f"R1=0.001 R0=0.001 X1=0 X0=0 C1=0 C0=0 {_rating(row.positive('ampacity_a', 0))}"
    )
    return Branch(row, phases, lambda _: [command + ("" if closed else " Enabled=no")], closed)


def regulator(row: Row) -> Branch:
    """An ideal tap changer. Its phases move together, and the first one listed is monitored."""
    phases = row.letters("phases", "ABC")
    first, second = (terminal(row.name(end), phases) for end in ("from_bus", "to_bus"))
    steps = row.count("steps", 32)
    span = steps / 2 * row.positive("step_pct", 0.625) / 100
    if steps % 2 or span >= 0.5:
        remedy = "Give an even number, half up and half down, that spans less than ±50 %."
        row.fail("steps", f"{steps} steps cannot span ±{100 * span:g} %", remedy)
    r_v, x_v = row.number("r_v", 0), row.number("x_v", 0)
    set_v, pt_ratio = row.positive("set_v"), row.positive("pt_ratio")
    control = (
        f"New RegControl.{row.id} Transformer={row.id} Winding=2 VReg={set_v:.8g} "
        f"Band={row.positive('band_v'):.8g} PTRatio={pt_ratio:.8g} R={r_v:.8g} X={x_v:.8g} "
        f"CTPrim={row.positive('ct_primary_a', None if r_v or x_v else 300):.8g}"
    )
    rated_kva = row.positive("kva", 0)

    def commands(level: Level) -> list[str]:
        if not level.neutral:
            cause = "regulators are connected in wye, but this bus has no neutral"
            row.fail("from_bus", cause, "Model a delta-connected regulator in OpenDSS.")
        if not 0.8 < set_v * pt_ratio / (1000 * level.phase_kv) < 1.2:
            cause = f"it aims at {set_v * pt_ratio:g} V on a {1000 * level.phase_kv:.0f} V phase"
            row.fail("pt_ratio", cause, "Make set_v times pt_ratio the voltage to neutral.")
        kv = level.phase_kv if len(phases) == 1 else level.line_kv
        kva = rated_kva or 2000 * len(phases)
        return [
            f"New Transformer.{row.id} Phases={len(phases)} Windings=2 Buses=[{first} {second}] "
            f"kVs=[{kv:.8g} {kv:.8g}] kVAs=[{kva:g} {kva:g}] XHL=0.001 %LoadLoss=0.00001 "
            f"ppm_Antifloat=0 Wdg=2 NumTaps={steps} MinTap={1 - span:.8g} MaxTap={1 + span:.8g}"
            + ("" if rated_kva else " NormHkVA=0"),
            control,
        ]

    return Branch(row, phases, commands)


def transformer(row: Row) -> Branch:
    connection = row.choice("connection", (*_BANKS, _OPEN, _SINGLE_PHASE, _CENTRE_TAP))
    from_kv, to_kv = row.positive("from_kv"), row.positive("to_kv")
    if connection in _BANKS:
        phases, commands = _phases(row, connection, (3,), "ABC"), [_bank(row, connection)]
        makes = Level(to_kv / ROOT3, to_kv, connection.endswith("/grounded wye")), "ABC"
    elif connection == _OPEN:
        phases = _phases(row, connection, (2,), "AB")
        commands, makes = _open_bank(row, phases), (Level(to_kv / ROOT3, to_kv, False), "ABC")
    else:
        phases = _phases(row, connection, (1, 2), "")
        commands = [_single(row, phases, connection == _CENTRE_TAP)]
        makes = Level(to_kv, to_kv * ROOT3), phases[0]
        if connection == _CENTRE_TAP:
            makes = Level(to_kv / 2, to_kv), "AB"

    def checked(level: Level) -> list[str]:
        supply_kv = level.phase_kv if len(phases) == 1 else level.line_kv
        if not math.isclose(from_kv, supply_kv, rel_tol=0.12):
            remedy = "Give kV between phases, or to neutral for a transformer on one phase."
            row.fail("from_kv", f"the supply at from_bus is {supply_kv:.4g} kV", remedy)
        if not level.neutral and (len(phases) == 1 or connection == _OPEN):
            row.fail("phases", "from_bus has no neutral", "Connect it between phases.")
        return commands

    return Branch(row, phases, checked, makes=makes)


def _phases(row: Row, connection: str, counts: tuple[int, ...], default: str) -> str:
    phases = row.letters("phases", "ABC", default)
    if len(phases) not in counts:
        cause = f"a {connection} transformer cannot be on {phases}"
        row.fail("phases", cause, f"List {' or '.join(map(str, counts))} of A, B and C.")
    return phases


def _bank(row: Row, connection: str) -> str:
    """Across wye and delta, the low-voltage side lags by 30 degrees, as ANSI has it."""
    sides = connection.split("/")
    if "wye" in sides and "delta" not in sides:
        remedy = "Use grounded wye/grounded wye, or put one side in delta."
        row.fail("connection", "with no delta, an ungrounded star point is not fixed", remedy)
    buses = [
        row.name(end) + (".1.2.3.4" if side == "wye" else "")
        for end, side in zip(("from_bus", "to_bus"), sides, strict=True)
    ]
    return (
        f"New Transformer.{row.id} Phases=3 Windings=2 Buses=[{' '.join(buses)}] "
        f"Conns=[{' '.join(side.split()[-1] for side in sides)}] "
        + _two_windings(row, row.number("from_kv"), row.positive("kva"))
    )


def _open_bank(row: Row, phases: str) -> list[str]:
    """Two like units that share `kva`, with the same phase shift as a closed bank."""
    commands = []
    for phase in phases:
        after, before = ("ABC"[("ABC".index(phase) + turn) % 3] for turn in (1, 2))
        across = phase + (after if row.number("to_kv") <= row.number("from_kv") else before)
        buses = terminal(row.name("from_bus"), phase), terminal(row.name("to_bus"), across)
        commands.append(
            f"New Transformer.{row.id}_{phase.lower()} Phases=1 Windings=2 "
            f"Buses=[{' '.join(buses)}] "
            + _two_windings(row, row.number("from_kv") / ROOT3, row.positive("kva") / 2)
        )
    return commands


def _single(row: Row, phases: str, centre_tap: bool) -> str:
    primary, to_bus = terminal(row.name("from_bus"), phases), row.name("to_bus")
    from_kv, kva = row.number("from_kv"), row.positive("kva")
    if not centre_tap:
        return (
            f"New Transformer.{row.id} Phases=1 Windings=2 "
            f"Buses=[{primary} {terminal(to_bus, phases[0])}] {_two_windings(row, from_kv, kva)}"
        )
    # For interlaced windings the primary has 0.5 R + j0.8 X, and each half has R + j0.4 X.
    r_pct, x_pct = row.not_negative("r_pct"), row.positive("x_pct")
    leg_kv, tap_pu = row.number("to_kv") / 2, _tap_pu(row)
    return (
        f"New Transformer.{row.id} Phases=1 Windings=3 Buses=[{primary} {to_bus}.1.0 {to_bus}.0.2] "
        f"kVs=[{from_kv:.8g} {leg_kv:.8g} {leg_kv:.8g}] kVAs=[{kva:.8g} {kva:.8g} {kva:.8g}] "
        f"%Rs=[{r_pct / 2:.8g} {r_pct:.8g} {r_pct:.8g}] Taps=[1 {tap_pu:.8g} {tap_pu:.8g}] "
        f"XHL={1.2 * x_pct:.8g} XHT={1.2 * x_pct:.8g} XLT={0.8 * x_pct:.8g}"
    )


def _two_windings(row: Row, from_kv: float, kva: float) -> str:
    half_r_pct = row.not_negative("r_pct") / 2
    return (
        f"kVs=[{from_kv:.8g} {row.number('to_kv'):.8g}] kVAs=[{kva:.8g} {kva:.8g}] "
        f"%Rs=[{half_r_pct:.8g} {half_r_pct:.8g}] XHL={row.positive('x_pct'):.8g} "
        f"Taps=[1 {_tap_pu(row):.8g}]"
    )


def _tap_pu(row: Row) -> float:
    tap_pu = row.number("tap_pu", 1)
    if not 0.8 <= tap_pu <= 1.2:
        row.fail("tap_pu", f"{tap_pu:g} is not a tap ratio", "Give a ratio from 0.8 to 1.2.")
    return tap_pu


def _ends(row: Row, phases: str) -> str:
    first, second = (terminal(row.name(end), phases) for end in ("from_bus", "to_bus"))
    return f"Bus1={first} Bus2={second}"


def _rating(amps: float) -> str:
    return f"NormAmps={amps:g} EmergAmps={amps:g}"
