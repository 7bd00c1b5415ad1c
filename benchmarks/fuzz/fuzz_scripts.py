"""Damaged OpenDSS models, given to the reader and then loaded and solved.

    python benchmarks/fuzz/fuzz_scripts.py [SECONDS] [FIRST_SEED]

Each must load, or be refused with an InputError. Any that crashes, hangs or raises something else
is kept in a folder whose name is printed. Needs `fork`, so Linux or macOS.
"""

import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path

from cosim.errors import InputError, RunError
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder
from cosim.grid.scripts.parsing.vocabulary import DssClass, language

MEMORY_CAP_BYTES = 3 * 10**9
HANG_SECONDS = 60
CRASH_CAUGHT = "refused after OpenDSS crashed"
EXCEPTION = "FAILED with an exception"
OUTCOMES = ("loaded", "refused", CRASH_CAUGHT, EXCEPTION)
FIRST_STATUS = 10  # the exit status of the first outcome, clear of those that Python gives

# The sound model that every case starts from. Nearly every object in it is called x.
MASTER = """Clear
Set DefaultBaseFrequency=50
New Circuit.fuzz basekv=11 bus1=a
Redirect parts.dss
New Line.x bus1=a bus2=b linecode=x length=1 units=km
New Line.y bus1=b bus2=c geometry=x length=0.1 units=km
New Transformer.x xfmrcode=x buses=[c d]
New RegControl.x transformer=x winding=2 vreg=115 ptratio=2
New Capacitor.x bus1=c kv=11 numsteps=2 kvar=[20 20]
New CapControl.x element=line.y capacitor=x type=current on=20 off=10
New Load.x bus1=d kv=0.4 kw=40 daily=x
New Load.y like=x bus1=d.1 phases=1 kv=0.23 kw=5
New Generator.x bus1=c kv=11 kw=10
New PVSystem.x bus1=d kv=0.4 kva=10 pmpp=10 effcurve=x
New Storage.x bus1=d kv=0.4 kwrated=5 kva=5
New Fuse.x line.y 1 ratedcurrent=100
New SwtControl.x line.y 1
New EnergyMeter.x line.x 1
New Monitor.x line.x 1
var @k=30
Edit Load.x kw=(@k 2 *)
~ pf=0.95
Set VoltageBases=[11 0.4]
CalcVoltageBases
BusCoords xy.csv
Solve
"""
PARTS = """New LineCode.x nphases=3 rmatrix=[0.3|0.1 0.3|0.1 0.1 0.3]
~ xmatrix=[0.4|0.2 0.4|0.2 0.2 0.4]
New WireData.x rac=0.3 runits=km diam=1 radunits=cm gmrac=0.4 gmrunits=cm
New LineSpacing.x nconds=3 nphases=3 x=[-1 0 1] h=[9 9 9] units=m
New LineGeometry.x nconds=3 nphases=3 spacing=x wires=[x x x]
New XfmrCode.x windings=2 conns=[delta wye] kvs=[11 0.4] kvas=[200 200] xhl=4
New LoadShape.x npts=3 interval=1 mult=(file=rows.csv col=2) useactual=yes
New XYCurve.x npts=3 csvfile=rows.csv
"""
FILES = {
    "master.dss": MASTER,
    "parts.dss": PARTS,
    "rows.csv": "0.1,0.8\n0.5,0.9\n1,0.95\n",
    "xy.csv": "a,0,0\nb,1,0\nc,2,0\n",
}

# The lines of MASTER from which a new statement may be put in: anywhere, once the circuit and its
# parts are defined, or once every element is. The last line is that of the final `Solve`.
FIRST_INSERTION_LINES = [0, 4, 19]
LAST_INSERTION_LINE = 26

SMALL_NUMBERS = [0, 1, 1, 2, 2, 3, 4, 5, 7, 13, 25, 49, 100, -1, 0.5, 1e-9]
NUMBERS = [*map(str, SMALL_NUMBERS), "1000", "30000", "2e9", "4294967297", "1e308", "nan", "inf"]
ODD_VALUES = [
    *NUMBERS,
    *"xya*(]',=é",
    *("d.1.2", "d.0", "b.4.4", "yes", "no", "none", ".*", "@k", "@@", "$FF"),
    *("line.x", "load.x", "monitor.x"),
    *("(1 0 /)", "(9 9 ^)", "(+)", "[]", "[x x x x x]", "[1|2|3|4|5]", "[a b c d]", '""'),
    *("(file=rows.csv)", "(file=absent)", "(sngfile=rows.csv)", "rows.csv", "parts.dss"),
]
ODD_BYTES = [*(bytes([byte]) for byte in b"\0\x1a\xff\x81\r\n!~ "), b"\xef\xbb\xbf", b"/*"]


def random_value(rng: random.Random, dss_class: DssClass, name: str) -> str:
    """A value for a property, mostly of the right type, since a wrong one is refused at once."""
    property_type = dss_class.property_types[name]
    if rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    if name in dss_class.referenced_classes:
        return random_reference(rng, dss_class, name)
    if property_type.startswith("Bus"):
        bus = rng.choice("abcde")
        node_count = rng.choice([0, 0, 1, 3, 9, 49, 300])
        return bus + ".1" * node_count
    if property_type.startswith(("Boolean", "Enabled")):
        return rng.choice(["yes", "no"])
    if "Enum" in property_type:  # OpenDSS takes a choice by its number or its initial.
        return rng.choice(["1", "2", "3", "6", "8", *"acdfilmnoprstvwy"])
    if property_type.endswith(("Array", "Matrix", "List")) and rng.random() < 0.8:
        length = rng.choice([1, 2, 3, 6, 40, 500])
        return str(rng.choices(SMALL_NUMBERS, k=length))
    return rng.choice(NUMBERS)


def random_reference(rng: random.Random, dss_class: DssClass, name: str) -> str:
    """A value for a property that names one or more other objects."""
    reference = rng.choice(["line.x", "line.y", "load.x", "transformer.x", "fuse.x"])
    if not dss_class.referenced_classes[name].endswith("Element"):
        reference = rng.choice("xxxz")  # The class is implied. No object is called z at first.
    if dss_class.property_types[name].endswith("Array"):
        repeated = f"{reference} " * rng.randint(1, 6)
        return f"[{repeated}]"
    return reference


def random_statement(rng: random.Random) -> str:
    """An option with an odd value, a command with odd arguments, or a change to an object."""
    if rng.random() < 0.15:
        return f"Set {rng.choice(language().options.names)}={rng.choice(ODD_VALUES)}"
    if rng.random() < 0.2:
        arguments = rng.choices(ODD_VALUES + ["line.x", "line.y"] * 9, k=rng.randint(0, 3))
        return " ".join([rng.choice(language().commands.names), *arguments])
    dss_class = rng.choice(list(language().classes.values()))
    names = rng.choices(dss_class.properties.names, k=rng.randint(0, 4))
    if rng.random() < 0.4:  # Counts, buses and references come first in most classes.
        names = rng.choices(dss_class.properties.names[:4], k=2) + names
    opening = rng.choice(["New {}.z", "New {}.z", "New {}.x", "Edit {}.x", "BatchEdit {}..*"])
    properties = [f"{name}={random_value(rng, dss_class, name)}" for name in names]
    return " ".join([opening.format(dss_class.name), *properties])


def damage_one_line(rng: random.Random, data: bytes) -> bytes:
    """A file's contents with one of its lines lost, repeated or spoilt."""
    lines = data.split(b"\n")
    target = rng.randrange(len(lines))
    line = lines[target]
    words = line.split(b" ")
    match rng.choice(["lose line", "repeat line", "odd bytes", "lose word", "odd value"]):
        case "lose line":
            del lines[target]
        case "repeat line":
            lines.insert(rng.randrange(len(lines)), line)
        case "odd bytes":
            start = rng.randint(0, len(line))
            odd_bytes = rng.choice([*ODD_BYTES, rng.randbytes(3)])
            end = start + rng.randint(0, 2)
            lines[target] = line[:start] + odd_bytes + line[end:]
        case "lose word":
            del words[rng.randrange(len(words))]
            lines[target] = b" ".join(words)
        case "odd value":
            position = rng.randrange(len(words))
            name, equals, _value = words[position].rpartition(b"=")
            words[position] = name + equals + rng.choice(ODD_VALUES).encode()
            lines[target] = b" ".join(words)
    return b"\n".join(lines)


def write_model(seed: int, folder: Path) -> None:
    """Write the sound model into a new folder, with one to three changes that the seed decides."""
    rng = random.Random(seed)
    files = {name: text.encode() for name, text in FILES.items()}
    for _ in range(rng.choice([1, 1, 2, 3])):
        if rng.random() < 0.3:
            name = rng.choice([*files, "master.dss"])
            files[name] = damage_one_line(rng, files[name])
        else:
            lines = files["master.dss"].split(b"\n")
            position = rng.randint(rng.choice(FIRST_INSERTION_LINES), LAST_INSERTION_LINE)
            lines.insert(position, random_statement(rng).encode())
            files["master.dss"] = b"\n".join(lines)
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)


def attempt(folder: Path) -> str:
    """Read, load and solve one model, and return one of `OUTCOMES`."""
    try:
        with Engine(read_feeder(str(folder / "master.dss"))) as engine, suppress(RunError):
            engine.solve()
    except InputError as error:
        return CRASH_CAUGHT if "OpenDSS crashes" in str(error) else "refused"
    except Exception:
        traceback.print_exc()
        return EXCEPTION
    return "loaded"


def attempt_in_child(folder: Path) -> str:
    """Try one model in a process of its own, which a crash or a hang ends."""
    child_id = os.fork()
    if child_id == 0:
        signal.alarm(HANG_SECONDS)
        os._exit(FIRST_STATUS + OUTCOMES.index(attempt(folder)))
    _, wait_status = os.waitpid(child_id, 0)
    status = os.waitstatus_to_exitcode(wait_status)
    outcome_by_status = dict(enumerate(OUTCOMES, FIRST_STATUS))
    return outcome_by_status.get(status, f"FAILED with status {status}")


def main(seconds: float = 600, first_seed: float = 0) -> int:
    """Try one model after another, and count the outcomes. Returns 1 if any model failed."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    language()  # Cached here, so that no child has to ask OpenDSS again.
    kept = Path(tempfile.mkdtemp(prefix="fuzz-scripts-"))
    counts: Counter[str] = Counter()
    seed = int(first_seed)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        folder = kept / str(seed)
        write_model(seed, folder)
        result = attempt_in_child(folder)
        counts[result] += 1
        if result.startswith("FAILED"):
            print(f"{folder}: {result}", flush=True)
        else:
            shutil.rmtree(folder)
        seed += 1
    for result, count in counts.most_common():
        print(f"{count:7} {result}")
    if any(kept.iterdir()):
        return 1
    kept.rmdir()
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
