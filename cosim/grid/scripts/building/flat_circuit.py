"""Building the flat script line by line, and running each line in OpenDSS as it is added.

The *flat script* is the user's model rewritten as one script that only builds the circuit.
A *context* is one instance of OpenDSS. A line that begins with `~` continues the last object.
"""

from contextlib import suppress

from ...opendss.context import Dss, DssError
from ...opendss.engine import CONTROLS_DID_NOT_SETTLE, CONTROLS_OFF, ITERATIONS
from ..diagnostics import Notes, Place, ScriptError
from ..parsing.words import Word, as_one_word

_SWITCH_STATES = {1: "open", 2: "close"}  # by OpenDSS's number for a switch control's action
_FREQUENCY_LINE = 1  # the index in `lines` of `Set DefaultBaseFrequency`, just after `Clear`
_GIVE_THE_MASTER = "Give the master file: the one that has or leads to 'New Circuit'."


class FlatCircuit:
    """One circuit's flat script, from `Clear` onwards, and that circuit in an OpenDSS context.

    Lines can be taken back from the script but not from the context. The context is then out of
    date, and the whole script is run again before the next line that works on the whole circuit.

    Attributes:
        lines: The script so far.
        default_hz: The last `DefaultBaseFrequency`, as the model wrote it.
        is_defined: Whether the script has had its `New Circuit`.
        default_needed_at: The statement that needed a circuit before the model had defined one,
            and for which OpenDSS's default circuit was defined. None if there was none.
        continued_label: The object that `~` would edit as the script's next line, or None if that
            is not certain.
    """

    def __init__(self, dss: Dss, notes: Notes, default_hz: str) -> None:
        self.dss = dss
        self.lines: list[str] = []
        self.default_hz = default_hz
        self.is_defined = False
        self.default_needed_at: Place | None = None
        self.continued_label: str | None = None
        self._notes = notes
        self._coordinates: dict[str, tuple[float, float]] = {}
        self._context_is_out_of_date = False
        self.run("Clear")
        self.run(f"Set DefaultBaseFrequency={default_hz}")

    def run(self, *words: str | Word) -> None:
        """Run a line, and add it to the script if OpenDSS accepts it."""
        line = " ".join(map(str, words))
        self.continued_label = None
        self.dss.Text.Command(line)
        self.lines.append(line)

    def add_without_running(self, line: str) -> None:
        """Add a line that the context will run only when it is next brought up to date."""
        self.lines.append(line)
        self.continued_label = None
        self._context_is_out_of_date = True

    def cut_back_to(self, line_count: int) -> None:
        """Keep only the script's first lines.

        The context is then out of date, since OpenDSS keeps even an object that it refused.
        """
        del self.lines[line_count:]
        self.continued_label = None
        self._context_is_out_of_date = True

    def join_lines_from(self, start: int) -> None:
        """Make one line of the statement at `lines[start]` and the `~` lines that follow it."""
        statement, *continuations = self.lines[start:]
        for line in continuations:
            statement += line.removeprefix("~")
        self.lines[start:] = [statement]

    def record_continued(self, label: str | None) -> None:
        """Record the object that `~` would edit next, or None if that is not certain."""
        self.continued_label = label

    def record_default_frequency(self, default_hz: str) -> None:
        """Record the value of a `Set DefaultBaseFrequency` that has just been run."""
        self.default_hz = default_hz

    def place_bus(self, bus: str, *, x: float, y: float) -> None:
        """Record where a bus is drawn. The finished script places the buses that exist."""
        self._coordinates[bus] = (x, y)

    def define(self, label: Word, properties: list[Word]) -> None:
        """Run `New Circuit.name`, with the properties of the circuit's source."""
        if self.default_needed_at:
            cause = f"{self.default_needed_at} needs a circuit, but comes before this one"
            raise ScriptError(cause, "Move 'New Circuit' up, or put 'Clear' before it.")
        if self.is_defined:
            raise ScriptError("a circuit is already defined", "Put 'Clear' before this one.")
        self._update_context()
        self.run("New", label, *properties)
        self.is_defined = True

    def ensure_defined(self) -> None:
        """Define OpenDSS's default circuit, unless the model has defined its own."""
        if not self.is_defined:
            self.define(Word("", "Circuit.default"), [])
            self.default_needed_at = self._notes.place

    def prepare(self) -> None:
        """Make the context ready for a line that works on the whole circuit, or a whole class."""
        self.ensure_defined()
        self._update_context()

    def activate(self, label: str) -> bool:
        """Make an object the context's active one, and say whether it exists."""
        if not self.dss.Basic.NumCircuits():
            # Curves may come before the circuit, but OpenDSS answers no question without one.
            self.dss.Text.Command("New Circuit.stand_in")
            self._context_is_out_of_date = True
        self.continued_label = None
        self.dss.Text.Command(f"Edit {as_one_word(label)}")
        return str(self.dss.Element.Name()).lower() == label.lower()

    def has_nodes(self, label: str) -> bool:
        """Whether OpenDSS has numbered an element's nodes. A disabled element counts as True."""
        self.dss.Circuit.SetActiveElement(label)
        if not self.dss.CktElement.Enabled():
            return True
        self.dss.CktElement.NodeRef()  # If there are none, it records an error without raising it.
        return not self.dss.Error.Number()

    def names_in_class(self, class_name: str) -> list[str]:
        """The names of the objects of a class, in the order of their definition."""
        self.prepare()
        self.continued_label = None
        self.dss.Basic.SetActiveClass(class_name)
        return list(self.dss.ActiveClass.AllNames()) if self.dss.ActiveClass.Count() else []

    def solve(self) -> None:
        """Add a snapshot solution to the script, since taps and load allocation depend on it."""
        self.prepare()
        self._raise_iteration_limits()
        try:
            self.run("Solve")
        except DssError as error:
            error_number = error.args[0]
            if error_number != CONTROLS_DID_NOT_SETTLE:
                raise
            self._notes.remark("A solution whose controls did not settle was skipped")
            self._context_is_out_of_date = True

    def finish(self) -> str:
        """Check the circuit as a whole, add the closing lines, and return the whole script."""
        if not self.is_defined:
            raise ScriptError("it leaves no circuit defined", _GIVE_THE_MASTER)
        self._update_context()
        self._match_frequencies()
        self._raise_iteration_limits()
        self._throw_switches()
        self.run("MakeBusList")
        if self.default_needed_at:
            self._check_default_circuit()
        buses = set(self.dss.Circuit.AllBusNames())
        for bus, (x, y) in self._coordinates.items():
            if bus in buses and '"' not in bus:
                self.lines.append(f'SetBusXY Bus="{bus}" X={x!r} Y={y!r}')
        return "\n".join(self.lines) + "\n"

    def try_power_flow(self) -> None:
        """Begin a power flow, so that any crash of OpenDSS happens in the reader's own process."""
        with suppress(DssError):  # Whoever solves the circuit in earnest reports these.
            self.dss.Text.Command("Solve MinIterations=1 MaxIterations=100 MaxControlIter=2")

    def _update_context(self) -> None:
        if self._context_is_out_of_date:
            self.dss.Text.Commands(self.lines)
            self._context_is_out_of_date = False

    def _raise_iteration_limits(self) -> None:
        solution = self.dss.Solution
        if solution.MaxIterations() < ITERATIONS:
            self.run(f"Set MaxIterations={ITERATIONS}")
        if solution.MaxControlIterations() < ITERATIONS:
            self.run(f"Set MaxControlIter={ITERATIONS}")

    def _throw_switches(self) -> None:
        """Do now what switch controls would do in the first solution, so the wiring is known."""
        controls_are_off = self.dss.Solution.ControlMode() == CONTROLS_OFF
        if controls_are_off:
            return
        controls = self.dss.SwtControls
        actions = {
            control.Name(): control.Action() for control in controls if not control.IsLocked()
        }
        for name, action in actions.items():
            controls.Name(name)
            if action in _SWITCH_STATES and action != controls.State():
                label = as_one_word(f"SwtControl.{name}")
                self.run("Edit", label, f"State={_SWITCH_STATES[action]}")

    def _match_frequencies(self) -> None:
        """Make sure that the source runs at the solution's frequency, or raise ScriptError.

        A source at any other frequency gives 0 V, and OpenDSS says nothing. The usual cause is a
        `Set DefaultBaseFrequency` after `New Circuit`. That works on Windows, where OpenDSS
        remembers the default from its last run, so here the value moves to the top of the script.
        """
        self.dss.Vsources.Name("source")
        source_hz = self.dss.Vsources.Frequency()
        solved_hz = self.dss.Solution.Frequency()
        if source_hz == solved_hz:
            return
        began_at_source_hz = self.lines[_FREQUENCY_LINE].endswith(f"={source_hz:g}")
        if began_at_source_hz and self.default_hz == f"{solved_hz:g}":
            self.lines[_FREQUENCY_LINE] = f"Set DefaultBaseFrequency={self.default_hz}"
            self._notes.add(
                f"DefaultBaseFrequency={self.default_hz} comes after 'New Circuit'. "
                "It was applied to the whole model."
            )
            return
        cause = f"the source runs at {source_hz:g} Hz but the circuit is solved at {solved_hz:g} Hz"
        raise ScriptError(cause, "Put 'Set DefaultBaseFrequency=...' before 'New Circuit'.")

    def _check_default_circuit(self) -> None:
        """Note what the default circuit is, or refuse a file that is only one part of a model."""
        dss = self.dss
        dss.Vsources.Name("source")
        source_kv = dss.Vsources.BasekV()
        bus, _, _nodes = dss.CktElement.BusNames()[0].partition(".")
        dss.Circuit.SetActiveBus(bus)
        elements_at_bus = {*dss.Bus.AllPDEatBus(), *dss.Bus.AllPCEatBus()}
        if elements_at_bus <= {"Vsource.source"}:
            cause = f"it defines no circuit, and connects nothing to the default source at {bus}"
            raise ScriptError(cause, _GIVE_THE_MASTER)
        self._notes.add(
            "The model has no 'New Circuit', so OpenDSS's default circuit is used. "
            f"Its source is at {bus}, with {source_kv:g} kV and {dss.Solution.Frequency():g} Hz."
        )
