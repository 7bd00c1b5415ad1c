"""Generated models, given to our reader and to plain OpenDSS. They agree, or a note says why."""

import random

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.grid.opendss.context import DssError, borrowed
from cosim.grid.opendss.engine import Engine
from cosim.grid.reading import read_feeder

# The only notes that excuse a difference. Any other must leave the circuit as OpenDSS has it.
DEPARTURES = (
    "does not exist had no effect",
    "names no object, and was taken to continue",
    "but the whole line was read",
    "but the one written was used",
)

BUSES = ("b1", "b2", "b3")
PREAMBLE = """Clear
Set DefaultBaseFrequency=50
New Circuit.drawn basekv=11 bus1=b0
New LineCode.p r1=0.3 x1=0.1 units=km
New LineCode.q r1=0.6 x1=0.2 units=km
New LoadShape.p npts=2 mult=[30 60] useactual=yes
New LoadShape.q npts=2 mult=[0.3 0.6]
New Line.trunk1 bus1=b0 bus2=b1 linecode=p length=1
New Line.trunk2 bus1=b1 bus2=b2 linecode=p length=1
New Line.trunk3 bus1=b2 bus2=b3 linecode=p length=1
New EnergyMeter.head Line.trunk1 1
New Line.p bus1=b1 bus2=b2 length=2
New Transformer.p buses=[b1 lv] kvs=[11 0.4] kvas=[500 500]
New Load.lv bus1=lv kv=0.4 kw=90
New Capacitor.p bus1=b2 kv=11 kvar=50
New Generator.p bus1=b3 kv=11 kw=20
New Load.p bus1=b2 kv=11 kw=100
"""
# By class: runs of properties in OpenDSS's order, so that later ones can be given by position.
NUMBERS = {
    "Load": [{"kW": (10, 300), "PF": (0.7, 1)}, {"kvar": (5, 60)}, {"XfkVA": (50, 200)}],
    "Generator": [{"kW": (5, 80), "PF": (0.8, 1)}, {"kvar": (0, 20)}],
    "Capacitor": [{"kvar": (20, 200), "kV": (10, 12)}],
    "Line": [{"Length": (0.5, 3)}, {"R1": (0.1, 0.9), "X1": (0.1, 0.5), "R0": (0.5, 2)}],
    "LineCode": [{"R1": (0.1, 0.9), "X1": (0.1, 0.5)}],
    "Transformer": [{"XHL": (2, 8)}, {"%LoadLoss": (0.5, 2), "%NoLoadLoss": (0.1, 0.5)}],
}
ABBREVIATIONS = {"kvar": "kva", "Length": "len", "XfkVA": "xf", "%LoadLoss": "%load"}
SWITCHABLE = ("Load", "Generator", "Capacitor")


class Author:
    """Writes a model in the many ways that people do. `files` holds its text by file name."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.names = {kind: ["p"] for kind in NUMBERS}
        self.shapes = ["p", "q"]
        self.variables = []
        self.active = "Load"
        self.files = {}
        self.allow_duplicates = self.chance(0.2)
        lines = ["Set AllowDuplicates=yes"] if self.allow_duplicates else []
        lines += self.statements(self.random.randint(4, 14), folder="")
        self.files["master.dss"] = PREAMBLE + "\n".join(lines) + "\n"

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return self.random.choice(choices)

    def cased(self, text):
        return self.pick(text, text, text.lower(), text.upper())

    def number(self, low, high):
        value = round(self.random.uniform(low, high), 2)
        plain = [f"{value}"] * 4
        return self.pick(
            *plain, f"{value:e}", f'"{value}"', f"({value / 2} 2 *)", f"{{{value**2:.6f} sqrt}}"
        )

    def properties(self, kind):
        words = []
        for run in self.random.choices(NUMBERS[kind], k=self.pick(1, 1, 2)):
            for position, (name, span) in enumerate(run.items()):
                value = self.number(*span)
                if name == "kW" and self.variables and self.chance(0.5):
                    variable = self.cased(self.pick(*self.variables))
                    value = self.pick(variable, variable, f"({variable} 2 /)")
                if position and self.chance(0.4):
                    words.append(value)
                    continue
                # kVA is a property of its own, except on a capacitor.
                if self.chance(0.3) and (name != "kvar" or kind == "Capacitor"):
                    name = ABBREVIATIONS.get(name, name)
                words.append(self.cased(name) + self.pick("=", "=", " = ", "= ") + value)
        if kind in ("Load", "Generator") and self.chance(0.25):
            words.append(f"{self.pick('daily', 'yearly', 'duty')}={self.pick(*self.shapes)}")
        if kind == "Line" and self.chance(0.3):
            words.append(f"linecode={self.pick(*self.names['LineCode'])}")
        return self.pick(*[" "] * 12, "\t", "  ", ",", ", ", ", ", " , ").join(words)

    def existing(self, *kinds):
        kind = self.pick(*(kinds or NUMBERS))
        return kind, self.cased(f"{kind}.{self.pick(*self.names[kind])}")

    def statements(self, count, folder):
        ways = [self.new] * 3 + [self.more] * 5 + [self.edit, self.assign, self.batch_edit]
        ways += [self.switch, self.switch, self.select, self.define, self.setting, self.study]
        ways += [self.comment]
        lines = []
        for _ in range(count):
            if self.chance(0.07):
                lines.append(self.redirect(folder))
            elif self.chance(0.1):
                lines.append(self.shape(folder))
            else:
                lines.append(self.pick(*ways)() + self.pick(*[""] * 5, " ! kw=1", "// kw=2", " "))
        return lines

    def new(self):
        kind = self.active = self.pick(*NUMBERS)
        original = self.pick(*self.names[kind])
        name = f"{self.pick('n', 'p', 'a-')}{len(self.names[kind])}"
        if self.allow_duplicates and self.chance(0.6):
            name = original
        self.names[kind].append(name)
        bus = self.pick(*BUSES)
        wiring = {
            "Line": f"b0 {bus}",
            "LineCode": "units=km",
            "Transformer": f"buses=({bus}, lv) kvs='11 0.4'",
            "Capacitor": f"{bus} kv=11",
        }.get(kind, self.pick(f"3 {bus} 11", f"bus1={bus}.1.2.3 kv=11", f'bus="{bus}" kv=11'))
        if self.chance(0.2):
            wiring = f"like={original} " + ("" if kind == "LineCode" else f"bus={bus}")
            wiring += {"Line": " bus2=b0", "Transformer": " buses=[b1 lv]"}.get(kind, "")
        target = self.pick("{}", "{}", '"{}"', "object={}").format(self.cased(f"{kind}.{name}"))
        return f"{self.pick('New', 'new', 'N')} {target} {wiring} {self.properties(kind)}"

    def more(self):
        return f"{self.pick('~ ', '~ ', 'more ', 'M ', '  ~ ', '')}{self.properties(self.active)}"

    def edit(self):
        self.active, target = self.existing()
        if self.chance(0.05):
            target += "_absent"
        return f"{self.pick('Edit', 'ed', 'e')} {target} {self.properties(self.active)}"

    def assign(self):
        self.active, target = self.existing()
        return f"{target}.{self.properties(self.active)}"

    def batch_edit(self):
        kind = self.active = self.pick(*NUMBERS)
        pattern = self.pick(".*", ".*", "^p", "p$", "1", "2", "^N", "nothing")
        return f"{self.pick('BatchEdit', 'batch')} {kind}.{pattern} {self.properties(kind)}"

    def switch(self):
        kind, target = self.existing(*SWITCHABLE)
        if self.chance(0.2):
            return f"{self.pick('Enable', 'Disable')} {kind}.*"
        if self.chance(0.3):
            self.active, target = self.existing("Line")
            return f"{self.pick('Open', 'Close')} {target} {self.pick('1', 'term=2', '1 2')}"
        self.active = kind
        return f"{self.pick('Enable', 'ena', 'Disable', 'disa')} {target}"

    def select(self):
        if self.chance(0.15):
            return f"Set class={self.pick(*NUMBERS)}"
        self.active, target = self.existing()
        kind, name = target.split(".")
        return self.pick(
            f"Select {target}",
            f"Set object={target}",
            f"Set element={target}",
            f"Set class={kind} object={name}",
            f"? {target}.like",
        )

    def define(self):
        words = []
        for name in self.random.sample(["@a", "@b", "@c"], self.pick(1, 2)):
            value = str(self.random.randint(10, 99))
            if self.variables and self.chance(0.5):
                value = self.pick(*self.variables)
            words.append(f"{name}={value}")
            self.variables.append(name)
        if self.chance(0.3):  # OpenDSS works this out when it is used, from the values then.
            words.append(f"@later=({self.variables[-1]} 2 *)")
            words.append(f"{self.variables[-1]}=33")
            self.active = "Load"
            return f"var {' '.join(words)}\nEdit Load.p kw=@later"
        return f"var {' '.join(words)}"

    def setting(self):
        return self.pick(
            f"Set {self.pick('loadmult', 'loadmu', 'genmult')}={self.number(0.5, 1.5)}",
            f"Set allocationfactors={self.number(0.2, 0.9)}",
            "Set voltagebases=[11, 0.4]",
            "Set mode=snapshot",
            "Set controlmode=off",
            "Set markercode=3 nodewidth=2",
            "Set year=3",
        )

    def study(self):
        if self.chance(0.15):
            return self.pick("MakeBusList\nBuildY", "Solve\nAllocateLoads")
        return self.pick("Solve", "solve loadmult=0.9", "CalcV", "Reset", "Init", "Totals")

    def comment(self):
        return self.pick("", "! Edit Load.p kw=1", "// ~ kw=2", "/* x\n~ kw=3\n*/", "/* kw=4 */")

    def redirect(self, folder):
        name = self.pick("", "sub/") + f"part{len(self.files)}.dss"
        path = folder + name
        self.files[path] = ""
        lines = self.statements(self.pick(1, 2, 3), folder=path[: path.rfind("/") + 1])
        self.files[path] = self.pick("\n", "\r\n").join(lines)
        return f"{self.pick('Redirect', 'redir')} " + self.pick("{}", '"{}"', "({})").format(name)

    def shape(self, folder):
        name = f"s{len(self.files)}"
        rows = [
            self.pick(", ", ",", " ", "\t").join(str(self.random.randint(9, 400)) for _ in "pq")
            for _ in range(self.random.randint(2, 5))
        ]
        if self.chance(0.4):
            rows.insert(self.random.randint(1, len(rows)), self.pick("", "! a remark", ","))
        self.files[f"{folder}{name}.csv"] = "\n".join(rows) + self.pick("", "\n")
        source = self.pick(
            "mult=(file={})",
            "mult=[file={}, col=2]",
            "mult=(file={} 2)",
            "pmult=(file={} header=yes)",
            "csvfile={}",
            "interval=0 csvfile={}",
            "pqcsvfile={}",
        ).format(f"{name}.csv")
        self.shapes.append(name)
        self.active = "Load"
        gap = self.pick(" ", "\n~ ")
        return (
            f"New LoadShape.{name} npts={self.random.randint(1, 6)}{gap}{source} useactual=yes\n"
            f"Edit Load.{self.pick(*self.names['Load'])} yearly={name}"
        )


def solved(dss):
    """Whether each element is enabled, then the admittances and powers of those that are."""
    dss.Text.Command("Solve tolerance=1e-10 maxiterations=200")
    figures = []
    for kind in NUMBERS.keys() - {"LineCode"}:
        dss.Basic.SetActiveClass(kind)
        more = dss.ActiveClass.First()
        while more:
            figures.append(dss.CktElement.Enabled())
            if dss.CktElement.Enabled():
                figures += dss.CktElement.Powers()
                figures += dss.CktElement.YPrim() if kind not in ("Load", "Generator") else []
            more = dss.ActiveClass.Next()
    return np.array(figures, float)


def compare(seed, folder):
    """What became of one draw: `same`, `both refuse`, `noted`, or else what is wrong."""
    for name, text in Author(seed).files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    master = folder / "master.dss"
    with borrowed() as dss:
        try:
            dss.Text.Command(f'Redirect "{master}"')
            plain = solved(dss)
        except DssError as error:
            plain = error
    try:
        model = read_feeder(str(master))
    except InputError as error:
        return "both refuse" if isinstance(plain, Exception) else f"only we refuse: {error}"
    with Engine(model) as engine:
        ours = solved(engine.dss)
    if np.shape(plain) == ours.shape and np.allclose(ours, plain, 1e-6, 1e-5, equal_nan=True):
        return "same"
    if any(departure in note for note in model.notes for departure in DEPARTURES):
        return "noted"
    return f"only OpenDSS refuses: {plain}" if isinstance(plain, Exception) else "they differ"


@pytest.mark.parametrize("first_seed", [0, 40])
def test_generated_models_are_read_as_opendss_reads_them(tmp_path, first_seed):
    seeds = range(first_seed, first_seed + 40)
    outcomes = {seed: compare(seed, tmp_path / str(seed)) for seed in seeds}
    excused = ("same", "noted", "both refuse")
    assert {seed: each for seed, each in outcomes.items() if each not in excused} == {}
    assert list(outcomes.values()).count("same") >= 30
