"""The result tables that one feeder's policy declares and fills."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from ..core.messages import Row, TableSpec
from ..errors import suggest
from .checks import PolicyError, one_for_each

# The prefix keeps a policy's tables apart from the models' tables, now and in later releases. A
# name also becomes a file's name, in an export.
_TABLE_NAME = re.compile(r"policy_[a-z0-9_]+")
# The bundled policies' tables were released without the prefix.
_NAMES_WITHOUT_PREFIX = (
    "import_limit_kw",
    "export_limit_kw",
    "envelopes",
    "local_price",
    "local_flexibility_kw",
)


def checked_table(name: str, columns: Iterable[str], unit: str, *, feeder: str) -> TableSpec:
    """Describe a table that a policy asks for. Raises PolicyError if it could not be stored."""
    if name not in _NAMES_WITHOUT_PREFIX and not _TABLE_NAME.fullmatch(str(name)):
        raise PolicyError(
            f"added a table called {name!r}. Begin its name with 'policy_', and use only "
            "lower-case letters, digits and underscores."
        )
    is_list = isinstance(columns, Iterable) and not isinstance(columns, str)
    names = tuple(columns) if is_list else ()
    all_text = all(isinstance(column, str) and column for column in names)
    if not names or not all_text or len(set(names)) < len(names):
        raise PolicyError(f"added table '{name}' with bad columns. Give a list of distinct names.")
    if not isinstance(unit, str):
        raise PolicyError(f"added table '{name}' with the unit {unit!r}. Give text, such as 'kW'.")
    return TableSpec.uniform(name, names, unit, feeder)


def checked_rows(
    tables: Mapping[str, TableSpec], given: Mapping[str, object] | None, period: int
) -> list[Row]:
    """Make one period's row for every table. A row that the policy left out is NaN, not zero."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise PolicyError(f"gave {type(given).__name__} as rows. Give a dict by table name.")
    for name in given:
        if name not in tables:
            remedy = suggest(str(name), tables) if tables else "Add it in `prepare_for_feeder`."
            raise PolicyError(f"gave a row for '{name}', which is not one of its tables. {remedy}")
    rows = []
    for name, table in tables.items():
        values = one_for_each(
            given.get(name, np.nan), f"a row for '{name}'", count=len(table.columns), item="column"
        )
        rows.append(Row(table, period, values))
    return rows
