"""A lossless DC network, read from a bundled folder of tables or a user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.limits import MAX_PROBLEMS
from ...errors import InputError, Problem, suggest
from ...inputs.files.table import Table, read_table
from .settings import TransmissionSettings

# The transfer factors are a dense matrix, of 8 bytes for each node and branch.
_MAX_NODES, _MAX_BRANCHES = 3000, 6000
_RANGES = {"reactance_pu": (1e-7, 1e3), "limit_mw": (1e-3, 1e7)}

Refuse = Callable[[str, str, str], Problem]  # from a key of the block, a cause and a remedy


@dataclass(frozen=True)
class TransmissionNetwork:
    """A *line* is a branch or, after the branches, a boundary."""

    nodes: tuple[str, ...]
    lines: tuple[str, ...]
    ends: Ints  # [branch, 2], from and to
    reactance_pu: Floats  # [branch]
    limit_mw: Floats  # [line]
    factors: Floats  # [line, node]: the flow from 1 MW put in there and taken out at node 0
    positions: Floats | None  # [node, 2], for drawing
    files: tuple[Path, ...]


def bundled_networks() -> dict[str, Path]:
    folder = Path(__file__).with_name("networks")
    return {path.parent.name: path.parent for path in sorted(folder.glob("*/branches.csv"))}


def read_network(settings: TransmissionSettings, refuse: Refuse) -> TransmissionNetwork:
    """Raises InputError with every bad row, or else every island and unknown name."""
    folder = bundled_networks().get(settings.network or "") or Path(settings.network or "")
    if folder.is_file():
        raise InputError(refuse("network", "it is a file", "Give the folder of branches.csv."))
    table = read_table(folder / "branches.csv", ["name", "from_node", "to_node", *_RANGES])
    nodes: dict[str, int] = {}
    positions, files = None, [table.path]
    if listed := (folder / "nodes.csv").exists():
        nodes, positions = _read_nodes(folder / "nodes.csv")
        files.append(folder / "nodes.csv")
    names, ends, (reactance_pu, limit_mw) = _read_branches(table, nodes, listed)
    if not nodes or len(nodes) > _MAX_NODES or len(names) > _MAX_BRANCHES:
        cause = f"it has {len(nodes):,} nodes and {len(names):,} branches"
        remedy = f"Give 1 to {_MAX_NODES:,} nodes and at most {_MAX_BRANCHES:,} branches."
        raise InputError(Problem(str(table.path), "", cause, remedy))
    problems = _islands(table.path, list(nodes), ends)
    for name, mw in settings.limits_mw.items():
        if name in names:
            limit_mw[names.index(name)] = mw
        else:
            problems.append(refuse("limits_mw", f"'{name}' is not a branch", suggest(name, names)))
    if problems:
        raise InputError(*problems)
    factors = transfer_factors(len(nodes), ends, reactance_pu)
    signs = [
        _boundary(name, each.branches, names, list(nodes), ends, refuse)
        for name, each in settings.boundaries.items()
    ]
    return TransmissionNetwork(
        tuple(nodes),
        (*names, *settings.boundaries),
        ends,
        reactance_pu,
        np.r_[limit_mw, [each.limit_mw for each in settings.boundaries.values()]],
        np.vstack([factors, *(sign @ factors for sign in signs)]),
        positions,
        tuple(files),
    )


def transfer_factors(nodes: int, ends: Ints, reactance_pu: Floats) -> Floats:
    """Flows depend only on the reactances' ratios, so the base power does not appear."""
    incidence = np.zeros((len(ends), nodes))
    incidence[np.arange(len(ends))[:, None], ends] = 1, -1
    by_angle = incidence[:, 1:] / reactance_pu[:, None]
    factors = np.zeros_like(incidence)
    factors[:, 1:] = np.linalg.solve(incidence[:, 1:].T @ by_angle, by_angle.T).T
    # Rounding leaves specks where a spur carries exactly all of an injection, or none.
    whole = factors.round()
    return np.where(abs(factors - whole) < 1e-9, whole, factors)


def _read_nodes(path: Path) -> tuple[dict[str, int], Floats | None]:
    table = read_table(path, ["name"])
    nodes: dict[str, int] = {}
    problems: list[Problem] = []
    positions = []
    for row, name in enumerate(table.texts("name")):
        try:
            if not name or nodes.setdefault(name, row) != row:
                cause = f"another node is called '{name}'" if name else "the cell is empty"
                raise InputError(table.problem(row, "name", cause, "Give it a name of its own."))
            if table.find("x", "y"):
                positions.append([table.number(row, "x"), table.number(row, "y")])
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return nodes, np.array(positions) if positions else None


def _read_branches(
    table: Table, nodes: dict[str, int], listed: bool
) -> tuple[list[str], Ints, Floats]:
    """Adds the nodes that it meets to `nodes`, unless those were `listed`."""
    names: dict[str, int] = {}
    problems: list[Problem] = []
    ends = []
    values = []
    for row, name in enumerate(table.texts("name")):
        if len(problems) >= MAX_PROBLEMS:
            break
        if not name or names.setdefault(name, row) != row:
            cause = f"another branch is called '{name}'" if name else "the cell is empty"
            problems.append(table.problem(row, "name", cause, "Give it a name of its own."))
        for column in "from_node", "to_node":
            if not (node := table.text(row, column)):
                problems.append(table.problem(row, column, "the cell is empty", "Name a node."))
            elif listed and node not in nodes:
                cause = f"nodes.csv has no node '{node}'"
                problems.append(table.problem(row, column, cause, suggest(node, nodes)))
            else:
                ends.append(nodes.setdefault(node, len(nodes)))
        if node and node == table.text(row, "from_node"):
            cause = f"branch '{name}' joins '{node}' to itself"
            problems.append(table.problem(row, "to_node", cause, "Name another node."))
        for column, (least, most) in _RANGES.items():
            try:
                values.append(value := table.number(row, column))
            except InputError as error:
                problems += error.problems
                continue
            if not least <= value <= most:
                cause = f"{value:g} is impossible for branch '{name}'"
                remedy = f"Give a value from {least:g} to {most:g}, or leave the branch out."
                problems.append(table.problem(row, column, cause, remedy))
    if problems:
        raise InputError(*problems)
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    return list(names), pairs, np.array(values).reshape(-1, 2).T


def _parts(nodes: int, ends: Ints) -> Ints:
    """The number of each node's connected part."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _islands(path: Path, nodes: Sequence[str], ends: Ints) -> list[Problem]:
    part, problems = _parts(len(nodes), ends), []
    for island in np.argsort(-np.bincount(part), kind="stable")[1:]:
        names = [nodes[node] for node in np.flatnonzero(part == island).tolist()]
        shown = ", ".join(names[:10]) + f" and {len(names) - 10} more" * (len(names) > 10)
        cause = f"there is an island, of {shown}"
        problems.append(Problem(str(path), "", cause, "Join it to the rest, or leave it out."))
    return problems


def _boundary(
    name: str, members: list[str], branches: list[str], nodes: list[str], ends: Ints, refuse: Refuse
) -> Floats:
    """By branch: 1 if it crosses in the direction of the first member, -1 if against, else 0."""
    key = f"boundaries.{name}"
    if name in branches:
        raise InputError(refuse(key, "a branch has that name", "Rename the boundary."))
    if unknown := [each for each in members if each not in branches]:
        raise InputError(
            *(refuse(key, f"'{each}' is not a branch", suggest(each, branches)) for each in unknown)
        )
    crossing = np.isin(branches, members)
    part = _parts(len(nodes), ends[~crossing])
    inside = (part == part[ends[branches.index(members[0]), 0]]).astype(float)
    sign: Floats = inside[ends[:, 0]] - inside[ends[:, 1]]
    if idle := np.flatnonzero(crossing & (sign == 0)).tolist():
        cause = f"both ends of '{branches[idle[0]]}' lie on one side of it"
        raise InputError(refuse(key, cause, "List every branch that crosses, and no other."))
    return sign
