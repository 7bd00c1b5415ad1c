"""How heavily lines and transformers are loaded, where the feeder states a rating."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Complexes, Floats
from ..opendss.context import Dss
from ..opendss.elements import TRANSFORMER_CLASSES, elements
from ..opendss.engine import Engine
from .ratings import StatedRatings


class _RatedElement(NamedTuple):
    """A line or transformer that has a rating."""

    label: str
    nodes: list[int]  # each conductor's position in `Engine.volts`, terminal by terminal
    pct_per_a: Floats  # by conductor: 100 over its rating, and 0 if it has none
    pct_per_v: Complexes  # [rated conductor, conductor]: admittances, scaled by `pct_per_a`


class LoadingMeter:
    """Measures the current in every rated line and transformer, in per cent of its rating.

    Asking OpenDSS for each element's currents is slow, so they come from the node voltages and
    the elements' admittances, all in one sparse product. An element that a control can tap or open
    has no fixed admittances, so OpenDSS is still *asked* for its currents. After tapping or opening
    any other element by hand, make a new meter.

    Attributes:
        names: The rated elements, such as `line.l1` and `transformer.t1`.
        admittance: [rated conductor, position in `Engine.volts`]. Its product with the voltages
            is each conductor's loading in per cent, at the taps and switches that the meter was
            made with. An element's conductors are in adjacent rows.
        asked_rows: The rows of the conductors whose currents are asked of OpenDSS.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        if engine.dss.YMatrix.SystemYChanged():  # Edits since the last solution may renumber nodes.
            engine.build()
        controlled = _controlled_labels(engine.dss)
        rated = _rated_elements(engine)
        self.names = tuple(element.label for element in rated)
        self.admittance = _stack_admittances(rated, position_count=len(engine.volts()))
        self.asked_rows: list[int] = []
        self._asked_elements: list[tuple[str, Floats]] = []  # each one's label and `pct_per_a`
        first_rows = []
        row_count = 0
        for element in rated:
            first_row = row_count
            row_count += len(element.pct_per_v)
            first_rows.append(first_row)
            if element.label in controlled:
                self._asked_elements.append((element.label, element.pct_per_a))
                self.asked_rows += range(first_row, row_count)
        self._first_rows = np.array(first_rows, np.int64)
        self._row_counts = np.diff(self._first_rows, append=row_count)

    def read(self) -> Floats:
        """The loading of each element's most loaded conductor, in the engine's last solution."""
        return self.by_element(np.abs(self.conductors()))

    def by_element(self, by_conductor: Floats) -> Floats:
        """Reduce a value for each rated conductor to the highest for each element."""
        highest: Floats = np.maximum.reduceat(by_conductor, self._first_rows)
        return highest

    def by_conductor(self, by_element: Floats) -> Floats:
        """Repeat a value for each element, once for each of its rated conductors."""
        return by_element.repeat(self._row_counts)

    def conductors(self) -> Complexes:
        """The current in every rated conductor as a phasor, in per cent of its rating."""
        loading_pct: Complexes = self.admittance @ self._engine.live_volts()
        if self._asked_elements:
            loading_pct[self.asked_rows] = self.asked()
        return loading_pct

    def asked(self) -> Complexes:
        """Ask OpenDSS for the currents of the `asked_rows`, in per cent of their ratings."""
        dss = self._engine.dss
        loadings_pct = [np.empty(0, np.complex128)]
        for label, pct_per_a in self._asked_elements:
            dss.Circuit.SetActiveElement(label)
            currents_a = np.array(dss.CktElement.Currents()).view(np.complex128)
            loadings_pct.append((currents_a * pct_per_a)[pct_per_a > 0])
        return np.concatenate(loadings_pct)

    def of_readings(self, readings: Complexes) -> Floats:
        """Each element's loading in many stored solutions, as [element, solution].

        Each column of `readings` is one solution's `Engine.volts`, followed by what `asked` gave.
        """
        _, position_count = self.admittance.shape
        volts, asked_pct = np.split(readings, [position_count])
        loading_pct = self.admittance @ volts
        loading_pct[self.asked_rows] = asked_pct
        return self.by_element(np.abs(loading_pct)) if self.names else np.abs(loading_pct)


def _rated_elements(engine: Engine) -> list[_RatedElement]:
    """The lines and transformers that have a rating. Each is read as OpenDSS's active element."""
    dss = engine.dss
    ratings = StatedRatings(engine.model.script)
    rated = []
    for element in elements(dss, "line", *TRANSFORMER_CLASSES):
        ratings_a = ratings.conductor_ratings_a(dss, element)
        if ratings_a is None:
            continue
        pct_per_a = 100 / ratings_a
        # OpenDSS lists an element's own admittance matrix column by column.
        admittance = np.array(dss.CktElement.YPrim()).view(np.complex128)
        pct_per_v = admittance.reshape(len(ratings_a), -1).T * pct_per_a[:, None]
        rated_element = _RatedElement(
            label=element.label,
            nodes=list(chain.from_iterable(element.nodes)),
            pct_per_a=pct_per_a,
            pct_per_v=pct_per_v[pct_per_a > 0],
        )
        rated.append(rated_element)
    return rated


def _stack_admittances(rated: list[_RatedElement], position_count: int) -> csr_array:
    """Put every element's `pct_per_v` into one matrix, as [rated conductor, position]."""
    values = [np.empty(0, np.complex128)]
    columns = []
    row_starts = [0]
    for element in rated:
        for row in element.pct_per_v:
            values.append(row)
            columns += element.nodes
            row_starts.append(len(columns))
    compressed_rows = (
        np.concatenate(values),
        np.array(columns, np.int64),
        np.array(row_starts, np.int64),
    )
    return csr_array(compressed_rows, shape=(len(row_starts) - 1, position_count))


def _controlled_labels(dss: Dss) -> set[str]:
    """The elements that a regulator control can tap, or that a switch or protection can open."""
    labels = set()
    for regulator in dss.RegControls:
        name = regulator.Transformer()  # OpenDSS does not say which of the two classes it is in.
        labels |= {f"transformer.{name}", f"autotrans.{name}"}
    for controls in (dss.SwtControls, dss.Fuses, dss.Reclosers, dss.Relays):
        labels |= {control.SwitchedObj() for control in controls}
    return {label.lower() for label in labels}
