"""The flat script as it grows, with a context of OpenDSS that runs each line as it is added."""

from contextlib import suppress

from ..opendss.context import Dss, DssError
from ..opendss.engine import CONTROLS_DID_NOT_SETTLE, ITERATIONS
from .notes import Notes, Place
from .syntax import ScriptError, Word, as_one_word

_SWITCH_STATES = {1: "open", 2: "close"}
_FREQUENCY_LINE = 1  # of the script, after `Clear`
_GIVE_THE_MASTER = "Give the master file: the one that has or leads to 'New Circuit'."


class Circuit:
    """One circuit's script, from `Clear` onwards. `lines` holds only what OpenDSS has accepted.

    `continued` is the object that `~` would edit if it came next in the script, where that is
    certain. `default_from` is the statement that needed a circuit, if none had been defined.
    """

    def __init__(self, dss: Dss, notes: Notes, frequency_hz: str) -> None:
        self.dss = dss
        self.frequency_hz = frequency_hz
        self.lines: list[str] = []
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.defined = False
        self.default_from: Place | None = None
        self.continued: object = None
        self._notes = notes
        self._stale = False  # whether the context holds something that the script does not
        self.run("Clear")
        self.run(f"Set DefaultBaseFrequency={frequency_hz}")

    def run(self, *words: str | Word) -> None:
        """Run a line and add it to the script."""
        line = " ".join(map(str, words))
        self.continued = None
        self.dss.Text.Command(line)
        self.lines.append(line)

    def prepare(self) -> None:
        """Make the context ready for a line that works on the whole circuit, or a whole class."""
        self.require()
        self._refresh()

    def add_unrun(self, line: str) -> None:
        """Add a line that the context will run only when it is next brought up to date."""
        self.lines.append(line)
        self.continued = None
        self._stale = True

    def take_back(self, length: int) -> None:
        """Cut the script back to `length` lines. OpenDSS keeps even an object that it refused."""
        del self.lines[length:]
        self.continued = None
        self._stale = True

    def join_from(self, start: int) -> None:
        """Make one line of a statement and its continuations, from line `start` to the end."""
        first, *more = self.lines[start:]
        self.lines[start:] = ["".join([first, *(line.removeprefix("~") for line in more)])]

    def define(self, name: Word, properties: list[Word]) -> None:
        """`New Circuit`, with the properties of its source."""
        if self.default_from:
            cause = f"{self.default_from} needs a circuit, but comes before this one"
            raise ScriptError(cause, "Move 'New Circuit' up, or put 'Clear' before it.")
        if self.defined:
            raise ScriptError("a circuit is already defined", "Put 'Clear' before this one.")
        self._refresh()
        self.run("New", name, *properties)
        self.defined = True

    def require(self) -> None:
        """Define OpenDSS's default circuit, unless the model has defined its own."""
        if not self.defined:
            self.define(Word("", "Circuit.default"), [])
            self.default_from = self._notes.place

    def activate(self, label: str) -> bool:
        """Make an object the context's active one, and say whether it exists."""
        if not self.dss.Basic.NumCircuits():
            # Curves may come before the circuit, but OpenDSS answers no question without one.
            self.dss.Text.Command("New Circuit.stand_in")
            self._stale = True
        self.continued = None
        self.dss.Text.Command(f"Edit {as_one_word(label)}")
        return str(self.dss.Element.Name()).lower() == label.lower()

    def has_nodes(self, label: str) -> bool:
        """Whether OpenDSS has numbered an element's nodes, or need not as it is disabled."""
        self.dss.Circuit.SetActiveElement(label)
        if not self.dss.CktElement.Enabled():
            return True
        self.dss.CktElement.NodeRef()  # If there are none, it records an error without raising it.
        return not self.dss.Error.Number()

    def names(self, kind: str) -> list[str]:
        """The objects of a class, in the order of their definition."""
        self.prepare()
        self.continued = None
        self.dss.Basic.SetActiveClass(kind)
        return list(self.dss.ActiveClass.AllNames()) if self.dss.ActiveClass.Count() else []

    def solve(self) -> None:
        """Keep a snapshot in the script, since taps and load allocation depend on it."""
        self.prepare()
        self._raise_iteration_limits()
        try:
            self.run("Solve")
        except DssError as error:
            if error.args[0] != CONTROLS_DID_NOT_SETTLE:
                raise
            self._notes.remark("A solution whose controls did not settle was skipped")
            self._stale = True

    def finish(self) -> str:
        """The whole script."""
        if not self.defined:
            raise ScriptError("it leaves no circuit defined", _GIVE_THE_MASTER)
        self._refresh()
        self._match_frequencies()
        self._raise_iteration_limits()
        self._throw_switches()
        self.run("MakeBusList")
        if self.default_from:
            self._describe_default()
        buses = set(self.dss.Circuit.AllBusNames())
        for bus, (x, y) in self.coordinates.items():
            if bus in buses and '"' not in bus:
                self.lines.append(f'SetBusXY Bus="{bus}" X={x!r} Y={y!r}')
        return "\n".join(self.lines) + "\n"

    def rehearse(self) -> None:
        """Begin a power flow, so that a circuit on which OpenDSS crashes does so while isolated."""
        with suppress(DssError):  # Whoever solves it in earnest reports these.
            self.dss.Text.Command("Solve MinIterations=1 MaxIterations=100 MaxControlIter=2")

    def _refresh(self) -> None:
        if self._stale:
            self.dss.Text.Commands(self.lines)
            self._stale = False

    def _raise_iteration_limits(self) -> None:
        solution = self.dss.Solution
        if solution.MaxIterations() < ITERATIONS:
            self.run(f"Set MaxIterations={ITERATIONS}")
        if solution.MaxControlIterations() < ITERATIONS:
            self.run(f"Set MaxControlIter={ITERATIONS}")

    def _throw_switches(self) -> None:
        """Do now what switch controls would do in the first solution, so the wiring is known."""
        if self.dss.Solution.ControlMode() < 0:
            return
        controls = self.dss.SwtControls
        actions = {each.Name(): each.Action() for each in controls if not each.IsLocked()}
        for name, action in actions.items():
            controls.Name(name)
            if action in _SWITCH_STATES and action != controls.State():
                label = as_one_word(f"SwtControl.{name}")
                self.run("Edit", label, f"State={_SWITCH_STATES[action]}")

    def _match_frequencies(self) -> None:
        """A source at another frequency than the solution's gives 0 V, and OpenDSS says nothing."""
        self.dss.Vsources.Name("source")
        source_hz = self.dss.Vsources.Frequency()
        solved_hz = self.dss.Solution.Frequency()
        if source_hz == solved_hz:
            return
        # OpenDSS on Windows remembers the default from its last run, so there this order works.
        began_at_source_hz = self.lines[_FREQUENCY_LINE].endswith(f"={source_hz:g}")
        if began_at_source_hz and self.frequency_hz == f"{solved_hz:g}":
            self.lines[_FREQUENCY_LINE] = f"Set DefaultBaseFrequency={self.frequency_hz}"
            self._notes.add(
                f"DefaultBaseFrequency={self.frequency_hz} comes after 'New Circuit'. "
                "It was applied to the whole model."
            )
            return
        cause = f"the source runs at {source_hz:g} Hz but the circuit is solved at {solved_hz:g} Hz"
        raise ScriptError(cause, "Put 'Set DefaultBaseFrequency=...' before 'New Circuit'.")

    def _describe_default(self) -> None:
        """Say what the default circuit is, or refuse a file that is only one part of a model."""
        dss = self.dss
        dss.Vsources.Name("source")
        source_kv = dss.Vsources.BasekV()
        bus = dss.CktElement.BusNames()[0].partition(".")[0]
        dss.Circuit.SetActiveBus(bus)
        if {*dss.Bus.AllPDEatBus(), *dss.Bus.AllPCEatBus()} <= {"Vsource.source"}:
            cause = f"it defines no circuit, and connects nothing to the default source at {bus}"
            raise ScriptError(cause, _GIVE_THE_MASTER)
        self._notes.add(
            "The model has no 'New Circuit', so OpenDSS's default circuit is used. "
            f"Its source is at {bus}, with {source_kv:g} kV and {dss.Solution.Frequency():g} Hz."
        )
