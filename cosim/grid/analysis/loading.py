"""How heavily lines and transformers are loaded, where the feeder states a rating."""

import math
import re

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Complexes, Floats
from ..opendss.context import Dss
from ..opendss.elements import WOUND, Element, elements, winding_values
from ..opendss.engine import Engine
from ..scripts.syntax import split

_DEFAULT_AMPS = 400
_DEFAULT_OVERLOAD = 1.1  # OpenDSS's NormHkVA over the nameplate kVA, unless the model sets it


class LoadingMeter:
    """`names` are the rated elements, such as `line.l1` and `transformer.t1`.

    Currents come from the node voltages and each element's admittances, all in one product.
    An element that a control can tap or open is asked for its currents instead. After tapping
    or opening any other by hand, make a new meter.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        dss = engine.dss
        if dss.YMatrix.SystemYChanged():  # Edits since the last solution may renumber the nodes.
            engine.build()
        stated = _rated_in(engine.model.script)
        controlled = _controlled(dss)
        self._asked: list[tuple[str, Floats]] = []
        self.asked_rows: list[int] = []
        names: list[str] = []
        rows: list[Complexes] = []
        nodes, starts = [], []
        for part in elements(dss, "line", *WOUND):
            amps = (
                _line_amps(dss, part, stated) if part.kind == "line" else _winding_amps(dss, part)
            )
            if amps is None:
                continue
            per_amp = 100 / amps
            if part.label in controlled:
                self._asked.append((part.label, per_amp))
                self.asked_rows += range(len(rows), len(rows) + np.count_nonzero(per_amp))
            admittance = np.array(dss.CktElement.YPrim()).view(np.complex128)
            admittance = admittance.reshape(len(amps), -1).T * per_amp[:, None]
            names.append(part.label)
            starts.append(len(rows))
            rows += list(admittance[per_amp > 0])
            nodes += [sum(part.nodes, ())] * np.count_nonzero(per_amp)
        self.names = tuple(names)
        self._starts = np.array(starts, np.int64)
        self._counts = np.diff(self._starts, append=len(rows))
        self.admittance = csr_array(
            (
                np.concatenate([np.empty(0, np.complex128), *rows]),
                np.array([node for row in nodes for node in row], np.int64),
                np.cumsum([0, *map(len, rows)], dtype=np.int64),
            ),
            (len(rows), len(engine.volts())),
        )
        """What gave `conductors` from the voltages at the outset."""

    def read(self) -> Floats:
        """The current in each element's most loaded conductor, in per cent of its rating."""
        return self.by_element(np.abs(self.conductors()))

    def by_element(self, by_conductor: Floats) -> Floats:
        highest: Floats = np.maximum.reduceat(by_conductor, self._starts)
        return highest

    def by_conductor(self, by_element: Floats) -> Floats:
        return by_element.repeat(self._counts)

    def conductors(self) -> Complexes:
        """The current in every rated conductor, in per cent of its rating."""
        loading: Complexes = self.admittance @ self._engine.live_volts()
        if self._asked:
            loading[self.asked_rows] = self.asked()
        return loading

    def asked(self) -> Complexes:
        """The same for the conductors whose current the voltages alone do not give."""
        dss, found = self._engine.dss, [np.empty(0, np.complex128)]
        for label, per_amp in self._asked:
            dss.Circuit.SetActiveElement(label)
            currents = np.array(dss.CktElement.Currents()).view(np.complex128)
            found.append((currents * per_amp)[per_amp > 0])
        return np.concatenate(found)

    def of_readings(self, readings: Complexes) -> Floats:
        """Like `read`, for columns that each hold a solution's voltages and then its `asked`."""
        nodes = self.admittance.shape[1]
        loading = self.admittance @ readings[:nodes]
        loading[self.asked_rows] = readings[nodes:]
        return self.by_element(np.abs(loading)) if self.names else np.abs(loading)


def _controlled(dss: Dss) -> set[str]:
    labels = {f"transformer.{dss.RegControls.Transformer()}" for _ in dss.RegControls}
    labels |= {label.replace("transformer.", "autotrans.", 1) for label in labels}
    for controls in (dss.SwtControls, dss.Fuses, dss.Reclosers, dss.Relays):
        labels |= {controls.SwitchedObj() for _ in controls}
    return {label.lower() for label in labels}


def _rated_in(script: str) -> set[str]:
    """The objects whose NormAmps the script sets. It alone tells a stated 400 A from a default."""
    rated = set()
    target = ""
    for line in map(str.lstrip, script.lower().split("\n")):
        if line.startswith(("new ", "edit ", "batchedit ")):
            target = line
        if "normamps=" in line and target:
            verb, name = (word.value for word in split(target)[:2])
            rated.add(f"batch:{name}" if verb == "batchedit" else name)
    return rated


def _line_amps(dss: Dss, part: Element, stated: set[str]) -> Floats | None:
    amps = float(dss.CktElement.NormalAmps())
    if amps == _DEFAULT_AMPS:
        code = f"linecode.{dss.Properties.Value('LineCode')}".lower()
        batches = [name[6:].partition(".") for name in stated if name.startswith("batch:")]
        if not (
            {part.label, code} & stated
            or dss.Properties.Value("Geometry")  # Its conductors have no default rating.
            or any(kind == "line" and re.search(name, part.name) for kind, _, name in batches)
        ):
            return None
    return np.full(2 * len(part.nodes[0]), amps) if amps > 0 else None


def _winding_amps(dss: Dss, part: Element) -> Floats | None:
    """Each conductor's current at the nameplate kVA, or at NormHkVA where the model sets that."""
    kva, kv = (np.array(winding_values(dss, name), np.float64) for name in ("kVAs", "kVs"))
    normal = float(dss.Properties.Value("NormHkVA")) / kva[0]
    if normal <= 0:
        return None
    if not math.isclose(normal, _DEFAULT_OVERLOAD, rel_tol=1e-4):
        kva *= normal
    amps = np.full((len(kva), len(part.nodes[0])), np.inf)
    amps[:, : part.phases] = (kva / kv / (math.sqrt(3) if part.phases > 1 else 1))[:, None]
    return amps.ravel()
