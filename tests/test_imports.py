"""Imports point one way, and heavy libraries stay behind the packages that own them."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MODELS = ("market", "aggregators", "customers", "grid", "regulation")
LAYERS = (
    ("__init__", "__main__", "cli", "report", "studies", "running", "commands"),
    ("coupling", "assembly", "scenario", "adapters", "plugins"),
    ("results", *MODELS),
    ("inputs", "devices"),
    (
        *("adaptive", "arrays", "clock", "contracts", "errors", "learning", "ledger", "limits"),
        *("highs", "messages", "randomness", "settings", "signals"),
    ),
)
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
OWNERS = {
    "opendssdirect": {"grid"},
    "dss": {"grid"},
    "mosaik": {"coupling", "plugins"},
    "mosaik_api_v3": {"adapters", "plugins"},
    "simpy": {"market"},
    "h5py": {"results"},
}


def faults(parts, source):
    """`parts` is the file's path below `cosim`, without its suffix."""
    home = parts[0]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name(
                "." * node.level + (node.module or ""), ".".join(["cosim", *parts[:-1]])
            )
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for library, *inside in (name.split(".") for name in names):
            if library != "cosim":
                if home not in OWNERS.get(library, {home}) or (
                    library == "pandas" and home in MODELS
                ):
                    yield library
                continue
            target = inside[0] if inside else "__init__"
            sideways = home in MODELS and DEPTH.get(target) == DEPTH[home] and target != home
            if (
                DEPTH.get(target, 0) < DEPTH[home]
                or (sideways and (home, target) != ("regulation", "grid"))
                or (target == "adapters" and home != target)
            ):
                yield target


def test_the_source_keeps_the_rules():
    files = dict.fromkeys((ROOT / "cosim").rglob("*.py"), ROOT / "cosim")
    files |= dict.fromkeys((ROOT / "adapters").glob("*.py"), ROOT)
    assert len(files) > 50
    found = {
        str(path): broken
        for path, top in files.items()
        if (
            broken := list(
                faults(path.relative_to(top).with_suffix("").parts, path.read_text("utf-8"))
            )
        )
    }
    assert found == {}


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("market/a", "from ..customers import households"),
        ("grid/a", "from .. import regulation"),
        ("inputs/a", "def f():\n import cosim.market.auction"),
        ("customers/a", "import mosaik"),
        ("regulation/a", "import opendssdirect"),
        ("coupling/world", "from ..adapters.grid import GridSimulator"),
    ],
)
def test_a_wrong_import_is_caught(file, source):
    assert list(faults(file.split("/"), source))
