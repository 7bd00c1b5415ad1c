"""The rows of loads.csv, capacitors.csv and generators.csv, as OpenDSS commands."""

import math

from ..survey.standard_voltages import ROOT3
from .buses import TracedBuses, terminal
from .rows import TableRow

# OpenDSS's number for each way in which a load's power can follow its voltage.
_LOAD_MODELS = {"power": 1, "impedance": 2, "exponential": 4, "current": 5, "zip": 8}
# A ZIP load's shares of constant impedance, current and power, in its kW and in its kvar.
_ZIP_KW_COLUMNS = ("zp", "ip", "pp")
_ZIP_KVAR_COLUMNS = ("zq", "iq", "pq")
_COEFFICIENT_COLUMNS = {"zip": _ZIP_KW_COLUMNS + _ZIP_KVAR_COLUMNS, "exponential": ("np", "nq")}
_ZIP_SUM_TOLERANCE = 0.001
# Outside this range OpenDSS turns any load into an impedance. Its own range is only ±5 %.
_VOLTAGE_RANGE = "VMinpu=0.6 VMaxpu=1.4"

_KVA_ROUNDING = 0.999  # A generator's output may exceed its rounded rating by 0.1 %.
_RATED_KV_TOLERANCE = 0.2  # how far a stated kV may be from the bus's, as a share


def load_command(row: TableRow, buses: TracedBuses) -> str:
    """The command for a row of loads.csv."""
    model = row.choice("model", _LOAD_MODELS, default="power")
    _refuse_unused_coefficients(row, model)
    model_properties = f"Model={_LOAD_MODELS[model]}"
    if model == "zip":
        model_properties += f" {_zip_property(row)}"
    elif model == "exponential":
        model_properties += f" CVRWatts={row.number('np'):.8g} CVRVars={row.number('nq'):.8g}"
    connection = _connection_properties(row, buses)
    kw = row.not_negative("kw")
    kvar = row.number("kvar")
    return (
        f"New Load.{row.id} {connection} kW={kw:.8g} kvar={kvar:.8g} "
        f"{model_properties} {_VOLTAGE_RANGE}"
    )


def capacitor_command(row: TableRow, buses: TracedBuses) -> str:
    """The command for a row of capacitors.csv, whose kvar is shared equally among its steps."""
    step_count = row.count("steps", default=1)
    step_kvar = row.positive("kvar") / step_count
    kvar_list = " ".join([f"{step_kvar:.8g}"] * step_count)
    connection = _connection_properties(row, buses)
    return f"New Capacitor.{row.id} {connection} NumSteps={step_count} kvar=[{kvar_list}]"


def generator_command(row: TableRow, buses: TracedBuses) -> str:
    """The command for a row of generators.csv, which supplies constant kW and kvar."""
    kw = row.not_negative("kw")
    kvar = row.number("kvar", default=0)
    output_kva = math.hypot(kw, kvar)
    # The rating is by default the output, so a generator with no output must state it.
    rated_kva = row.positive("kva", default=output_kva or None)
    if rated_kva < _KVA_ROUNDING * output_kva:
        row.fail("kva", "the output is above this rating", "Raise kva, or lower kw or kvar.")
    connection = _connection_properties(row, buses)
    return (
        f"New Generator.{row.id} {connection} kW={kw:.8g} kvar={kvar:.8g} "
        f"kVA={rated_kva:.8g} Model=1 {_VOLTAGE_RANGE}"
    )


def _refuse_unused_coefficients(row: TableRow, model: str) -> None:
    for other_model, columns in _COEFFICIENT_COLUMNS.items():
        for column in columns:
            if other_model != model and row.text(column):
                row.fail(column, f"a {model} load does not use it", f"Set model to {other_model}.")


def _zip_property(row: TableRow) -> str:
    """A load's six ZIP shares, followed by 0 for the voltage below which it drops out."""
    shares = {column: row.number(column) for column in _COEFFICIENT_COLUMNS["zip"]}
    for columns in (_ZIP_KW_COLUMNS, _ZIP_KVAR_COLUMNS):
        total = sum(shares[column] for column in columns)
        if not math.isclose(total, 1, abs_tol=_ZIP_SUM_TOLERANCE):
            row.fail(columns[-1], f"Z, I and P add up to {total:g}", "Make them add up to 1.")
    listed = " ".join(f"{share:.8g}" for share in shares.values())
    return f"ZIPV=[{listed} 0]"


def _connection_properties(row: TableRow, buses: TracedBuses) -> str:
    """A shunt's phases, bus, connection and rated kV, once they are checked against its bus."""
    phases = row.phase_letters("phases")
    level = buses.require(row, "bus", phases)
    # Two letters could mean across the phases or one on each, so the row must say which.
    default_connection = "" if len(phases) == 2 else "wye"
    connection = row.choice("connection", ("wye", "delta"), default=default_connection)
    if connection == "delta" and len(phases) == 1:
        row.fail("phases", "delta needs two or three phases", "Name both, such as AB.")
    if connection == "wye" and not level.has_neutral:
        row.fail("connection", "the bus has no neutral", "Connect it in delta.")

    nominal_kv = level.kv_across(phases)
    kv = row.positive("kv", default=nominal_kv)
    if not math.isclose(kv, nominal_kv, rel_tol=_RATED_KV_TOLERANCE):
        remedy = "Give kV between phases, or to neutral for one phase."
        row.fail("kv", f"the supply there is {nominal_kv:.4g} kV", remedy)

    phase_count = len(phases)
    if phase_count == 2 and connection == "delta":
        phase_count = 1  # To OpenDSS, one branch between two nodes is one phase.
    elif phase_count == 2:
        # OpenDSS divides the kV by √3, even on a centre-tapped secondary, where the ratio is 2.
        kv *= ROOT3 * level.phase_kv / level.line_kv
    bus = terminal(row.name("bus"), phases)
    return f"Phases={phase_count} Bus1={bus} Conn={connection} kV={kv:.8g}"
