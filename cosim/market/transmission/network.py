"""A lossless DC network, read from a bundled folder of tables or a user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from ...inputs.files.table import Table, read_table
from .settings import TransmissionSettings

# The transfer factors are a dense matrix, of 8 bytes for each node and branch.
_MAX_NODES = 3000
_MAX_BRANCHES = 6000
_RANGES = {"reactance_pu": (1e-7, 1e3), "limit_mw": (1e-3, 1e7)}
_MAX_NODES_SHOWN = 10
_ROUNDING = 1e-9  # a transfer factor this near to a whole number is taken as whole

# Makes a problem with the scenario from a key of `market.transmission`, a cause and a remedy.
KeyProblem = Callable[[str, str, str], Problem]


@dataclass(frozen=True)
class TransmissionNetwork:
    """A network's nodes and lines, and how power that is put in at a node flows along them.

    The *lines* are the branches and then the boundaries. A boundary is a set of branches that
    cuts the network in two, with a limit on their total flow.
    """

    nodes: tuple[str, ...]
    lines: tuple[str, ...]
    ends: Ints  # [branch, 2]: the nodes that it runs from and to
    reactance_pu: Floats  # [branch]
    limit_mw: Floats  # [line], either way
    factors: Floats  # [line, node]: MW from first end to second, for 1 MW from that node to node 0
    positions: Floats | None  # [node, 2], for drawing
    files: tuple[Path, ...]

    def numbers_of(self, nodes: Sequence[str]) -> Ints:
        """The indices of the named nodes."""
        number = {name: index for index, name in enumerate(self.nodes)}
        return np.array([number[name] for name in nodes], dtype=np.int64)


class _Branches(NamedTuple):
    """The contents of branches.csv."""

    names: list[str]
    nodes: list[str]
    ends: Ints  # [branch, 2]: indices into `nodes`
    reactance_pu: Floats
    limit_mw: Floats


def bundled_networks() -> dict[str, Path]:
    """The folders of the networks that come with the package, by name."""
    folder = Path(__file__).with_name("networks")
    return {path.parent.name: path.parent for path in sorted(folder.glob("*/branches.csv"))}


def read_network(settings: TransmissionSettings, key_problem: KeyProblem) -> TransmissionNetwork:
    """Read a network's folder, and apply the scenario's limits and boundaries.

    Raises:
        InputError: With every bad row, or else every island and unknown name.
    """
    folder = bundled_networks().get(settings.network or "") or Path(settings.network or "")
    if folder.is_file():
        raise InputError(key_problem("network", "it is a file", "Give the folder of branches.csv."))
    table = read_table(folder / "branches.csv", ["name", "from_node", "to_node", *_RANGES])
    files = [table.path]
    listed_nodes = None
    positions = None
    if (folder / "nodes.csv").exists():
        listed_nodes, positions = _read_nodes(folder / "nodes.csv")
        files.append(folder / "nodes.csv")
    branches = _read_branches(table, listed_nodes)
    _check_size(table.path, branches)

    problems = _islands(table.path, branches)
    for name, mw in settings.limits_mw.items():
        if name in branches.names:
            branches.limit_mw[branches.names.index(name)] = mw
        else:
            remedy = suggest(name, branches.names)
            problems.append(key_problem("limits_mw", f"'{name}' is not a branch", remedy))
    if problems:
        raise InputError(*problems)

    branch_factors = transfer_factors(len(branches.nodes), branches.ends, branches.reactance_pu)
    boundary_factors = [
        _crossing_signs(name, boundary.branches, branches, key_problem) @ branch_factors
        for name, boundary in settings.boundaries.items()
    ]
    boundary_limits_mw = [boundary.limit_mw for boundary in settings.boundaries.values()]
    return TransmissionNetwork(
        nodes=tuple(branches.nodes),
        lines=(*branches.names, *settings.boundaries),
        ends=branches.ends,
        reactance_pu=branches.reactance_pu,
        limit_mw=np.r_[branches.limit_mw, boundary_limits_mw],
        factors=np.vstack([branch_factors, *boundary_factors]),
        positions=positions,
        files=tuple(files),
    )


def transfer_factors(node_count: int, ends: Ints, reactance_pu: Floats) -> Floats:
    """The power transfer distribution factors, [branch, node], with node 0 as the slack.

    Flows depend only on the reactances' ratios, so the base power does not appear.
    """
    branch = np.arange(len(ends))
    from_node, to_node = ends.T
    incidence = np.zeros((len(ends), node_count))
    incidence[branch, from_node] = 1
    incidence[branch, to_node] = -1
    # The slack's angle is zero, so its column drops out.
    others = slice(1, None)
    flow_per_angle = incidence[:, others] / reactance_pu[:, None]
    susceptance = incidence[:, others].T @ flow_per_angle
    factors = np.zeros_like(incidence)
    factors[:, others] = np.linalg.solve(susceptance, flow_per_angle.T).T
    # Rounding leaves specks where a spur carries exactly all of an injection, or none.
    whole = factors.round()
    return np.where(abs(factors - whole) < _ROUNDING, whole, factors)


def _read_nodes(path: Path) -> tuple[list[str], Floats | None]:
    """The names in nodes.csv, and their positions if it gives any."""
    table = read_table(path, ["name"])
    names: set[str] = set()
    problems: list[Problem] = []
    positions = []
    for row, name in enumerate(table.texts("name")):
        if not name or name in names:
            problems.append(_name_problem(table, row, "node", name))
            continue
        names.add(name)
        try:
            if table.find("x", "y"):
                positions.append([table.number(row, "x"), table.number(row, "y")])
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return list(table.texts("name")), np.array(positions) if positions else None


def _read_branches(table: Table, listed_nodes: list[str] | None) -> _Branches:
    """Read branches.csv. With no `listed_nodes`, the nodes are those that its rows name."""
    node_number = {name: number for number, name in enumerate(listed_nodes or [])}
    names: set[str] = set()
    problems: list[Problem] = []
    ends = []
    numbers: dict[str, list[float]] = {column: [] for column in _RANGES}
    for row, name in enumerate(table.texts("name")):
        if len(problems) >= MAX_PROBLEMS:
            break
        if not name or name in names:
            problems.append(_name_problem(table, row, "branch", name))
        names.add(name)

        for column in "from_node", "to_node":
            node = table.text(row, column)
            if not node:
                problems.append(table.problem(row, column, "the cell is empty", "Name a node."))
            elif listed_nodes is not None and node not in node_number:
                cause = f"nodes.csv has no node '{node}'"
                problems.append(table.problem(row, column, cause, suggest(node, node_number)))
            else:
                ends.append(node_number.setdefault(node, len(node_number)))
        to_node = table.text(row, "to_node")
        if to_node and to_node == table.text(row, "from_node"):
            cause = f"branch '{name}' joins '{to_node}' to itself"
            problems.append(table.problem(row, "to_node", cause, "Name another node."))

        for column in _RANGES:
            try:
                numbers[column].append(_number_in_range(table, row, column, branch=name))
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)
    return _Branches(
        names=list(table.texts("name")),
        nodes=list(node_number),
        ends=np.array(ends, dtype=np.int64).reshape(-1, 2),
        reactance_pu=np.array(numbers["reactance_pu"]),
        limit_mw=np.array(numbers["limit_mw"]),
    )


def _name_problem(table: Table, row: int, kind: str, name: str) -> Problem:
    """The problem with a node's or branch's name that is empty or repeated."""
    cause = f"another {kind} is called '{name}'" if name else "the cell is empty"
    return table.problem(row, "name", cause, "Give it a name of its own.")


def _number_in_range(table: Table, row: int, column: str, branch: str) -> float:
    minimum, maximum = _RANGES[column]
    value = table.number(row, column)
    if not minimum <= value <= maximum:
        cause = f"{value:g} is impossible for branch '{branch}'"
        remedy = f"Give a value from {minimum:g} to {maximum:g}, or leave the branch out."
        raise InputError(table.problem(row, column, cause, remedy))
    return value


def _check_size(path: Path, branches: _Branches) -> None:
    node_count = len(branches.nodes)
    branch_count = len(branches.names)
    if not 1 <= node_count <= _MAX_NODES or branch_count > _MAX_BRANCHES:
        cause = f"it has {node_count:,} nodes and {branch_count:,} branches"
        remedy = f"Give 1 to {_MAX_NODES:,} nodes and at most {_MAX_BRANCHES:,} branches."
        raise InputError(Problem(str(path), "", cause, remedy))


def _connected_parts(node_count: int, ends: Ints) -> Ints:
    """By node, the number of the connected part of the network that it lies in."""
    # Imported here, since checking any scenario imports this module.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(node_count, node_count))
    _, part = connected_components(graph, directed=False)
    return np.asarray(part, dtype=np.int64)


def _islands(path: Path, branches: _Branches) -> list[Problem]:
    """A problem for each connected part of the network but the largest."""
    part = _connected_parts(len(branches.nodes), branches.ends)
    _mainland, *islands = np.argsort(-np.bincount(part), kind="stable")
    problems = []
    for island in islands:
        names = [branches.nodes[node] for node in np.flatnonzero(part == island).tolist()]
        cause = f"there is an island, of {', '.join(names[:_MAX_NODES_SHOWN])}"
        if len(names) > _MAX_NODES_SHOWN:
            cause += f" and {len(names) - _MAX_NODES_SHOWN} more"
        problems.append(Problem(str(path), "", cause, "Join it to the rest, or leave it out."))
    return problems


def _crossing_signs(
    boundary: str, members: list[str], branches: _Branches, key_problem: KeyProblem
) -> Floats:
    """By branch: 1 if it crosses a boundary the way its first member does, -1 if against, else 0.

    Raises InputError unless the members are branches that together cut the network.
    """
    key = f"boundaries.{boundary}"
    names = branches.names
    if boundary in names:
        raise InputError(key_problem(key, "a branch has that name", "Rename the boundary."))
    problems = [
        key_problem(key, f"'{member}' is not a branch", suggest(member, names))
        for member in members
        if member not in names
    ]
    if problems:
        raise InputError(*problems)

    # Without its members the network falls apart. *Inside* is the part where the first one starts.
    is_member = np.isin(names, members)
    part = _connected_parts(len(branches.nodes), branches.ends[~is_member])
    from_node, to_node = branches.ends.T
    inside = (part == part[from_node[names.index(members[0])]]).astype(float)
    sign: Floats = inside[from_node] - inside[to_node]
    if not_crossing := np.flatnonzero(is_member & (sign == 0)).tolist():
        cause = f"both ends of '{names[not_crossing[0]]}' lie on one side of it"
        raise InputError(key_problem(key, cause, "List every branch that crosses, and no other."))
    return sign
