"""Loads, capacitors and generators, as OpenDSS commands."""

import math

from .network import BusPhases, terminal
from .rows import Row

_MODELS = {"power": 1, "impedance": 2, "exponential": 4, "current": 5, "zip": 8}
_COEFFICIENTS = {"zip": ("zp", "ip", "pp", "zq", "iq", "pq"), "exponential": ("np", "nq")}
# Outside this range OpenDSS turns any load into an impedance. Its own range is only ±5 %.
_RANGE = "VMinpu=0.6 VMaxpu=1.4"


def load(row: Row, network: BusPhases) -> str:
    model = row.choice("model", _MODELS, "power")
    for other, columns in _COEFFICIENTS.items():
        for column in columns:
            if other != model and row.text(column):
                row.fail(column, f"a {model} load does not use it", f"Set model to {other}.")
    law = ""
    if model == "zip":
        shares = [row.number(column) for column in _COEFFICIENTS[model]]
        for column, triple in (("pp", shares[:3]), ("pq", shares[3:])):
            if not math.isclose(sum(triple), 1, abs_tol=0.001):
                cause = f"Z, I and P add up to {sum(triple):g}"
                row.fail(column, cause, "Make them add up to 1.")
        law = f" ZIPV=[{' '.join(f'{share:.8g}' for share in shares)} 0]"
    elif model == "exponential":
        law = f" CVRWatts={row.number('np'):.8g} CVRVars={row.number('nq'):.8g}"
    return (
        f"New Load.{row.id} {_connection(row, network)} kW={row.not_negative('kw'):.8g} "
        f"kvar={row.number('kvar'):.8g} Model={_MODELS[model]}{law} {_RANGE}"
    )


def capacitor(row: Row, network: BusPhases) -> str:
    steps = row.count("steps", 1)
    each = " ".join([f"{row.positive('kvar') / steps:.8g}"] * steps)
    return f"New Capacitor.{row.id} {_connection(row, network)} NumSteps={steps} kvar=[{each}]"


def generator(row: Row, network: BusPhases) -> str:
    kw, kvar = row.not_negative("kw"), row.number("kvar", 0)
    kva = row.positive("kva", math.hypot(kw, kvar) or None)
    if kva < 0.999 * math.hypot(kw, kvar):
        row.fail("kva", "the output is above this rating", "Raise kva, or lower kw or kvar.")
    return (
        f"New Generator.{row.id} {_connection(row, network)} kW={kw:.8g} kvar={kvar:.8g} "
        f"kVA={kva:.8g} Model=1 {_RANGE}"
    )


def _connection(row: Row, network: BusPhases) -> str:
    phases = row.letters("phases", "ABC")
    level = network.level_at(row, phases)
    # Two letters could mean across the phases or one on each, so they need it said.
    default = "" if len(phases) == 2 else "wye"
    connection = row.choice("connection", ("wye", "delta"), default)
    if connection == "delta" and len(phases) == 1:
        row.fail("phases", "delta needs two or three phases", "Name both, such as AB.")
    if connection == "wye" and not level.neutral:
        row.fail("connection", "the bus has no neutral", "Connect it in delta.")
    nominal_kv = level.phase_kv if len(phases) == 1 else level.line_kv
    kv = row.positive("kv", nominal_kv)
    if not math.isclose(kv, nominal_kv, rel_tol=0.2):
        remedy = "Give kV between phases, or to neutral for one phase."
        row.fail("kv", f"the supply there is {nominal_kv:.4g} kV", remedy)
    count = 1 if connection == "delta" and len(phases) == 2 else len(phases)
    if count == 2:  # OpenDSS divides by √3, even on a centre-tapped secondary.
        kv *= math.sqrt(3) * level.phase_kv / level.line_kv
    return f"Phases={count} Bus1={terminal(row.name('bus'), phases)} Conn={connection} kV={kv:.8g}"
