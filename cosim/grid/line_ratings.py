"""Rating a feeder's lines as `feeders.N.ratings` asks: from a table, or by estimate.

The ratings become `NormAmps` commands in the feeder's script. Everything that is built from that
script then treats them as it does the model's own: the tables, the policies and an export.
"""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, file_error, suggest
from ..inputs.ratings import RatingsTable, code_key, read_ratings
from .analysis.cable_estimate import (
    MAX_OHM_PER_KM,
    MIN_OHM_PER_KM,
    conductor_ohm_per_km,
    estimated_rating_a,
    is_extrapolated,
)
from .analysis.ratings import StatedRatings
from .opendss.adaptation import Adaptation
from .opendss.elements import edit, elements
from .opendss.engine import Engine
from .settings import ESTIMATE
from .survey.nodes import Nodes
from .survey.standard_voltages import is_low_voltage
from .wording import listing

# Every note on estimated ratings has these words, by which a report finds it.
ESTIMATED_WORDS = "Line ratings are estimated"


class _Line(NamedTuple):
    """What decides one line's rating."""

    label: str
    code: str  # its line code or else its geometry, as a `code_key`. It is empty without either.
    has_stated_rating: bool
    is_switch: bool
    is_low_voltage: bool
    ohm_per_km: float | None  # None if its length has no unit


def rate_lines(name: str, engine: Engine, nodes: Nodes, ratings: str | None) -> Adaptation:
    """Write the commands that rate the lines of the feeder `name`, and notes on what they rate.

    `ratings` is the path of a table, `ESTIMATE`, or None for no commands. `engine` is only read.

    Raises:
        InputError: If the table is faulty, or has none of the feeder's line codes.
    """
    if ratings is None:
        return Adaptation(commands=[], notes=[])
    lines = _survey_lines(engine, nodes)
    if ratings == ESTIMATE:
        return _rate_by_estimate(lines)
    return _rate_from_table(name, lines, read_ratings(Path(ratings)))


def _survey_lines(engine: Engine, nodes: Nodes) -> list[_Line]:
    dss = engine.dss
    stated = StatedRatings(engine.model.script)
    base_v_by_position = np.zeros(len(engine.volts()))
    base_v_by_position[nodes.position] = nodes.base_v
    lines = []
    for element in elements(dss, "line"):
        dss.Lines.Name(element.name)  # `dss.Lines` does not follow the active element.
        line = _Line(
            label=element.label,
            code=code_key(dss.Lines.LineCode() or dss.Lines.Geometry()),
            has_stated_rating=stated.conductor_ratings_a(dss, element) is not None,
            is_switch=bool(dss.Lines.IsSwitch()),
            is_low_voltage=is_low_voltage(base_v_by_position[list(element.first_terminal)].max()),
            ohm_per_km=conductor_ohm_per_km(dss),
        )
        lines.append(line)
    return lines


def _rate_from_table(name: str, lines: Sequence[_Line], table: RatingsTable) -> Adaptation:
    """Rate each line whose code the table lists, in place of any rating in the model."""
    amperes_by_code = table.amperes_by_code
    listed = [line for line in lines if line.code in amperes_by_code]
    others = [line for line in lines if line.code not in amperes_by_code]
    if not listed:
        raise _no_match_error(name, lines, table)

    note = f"{table.path.name} rates {len(listed):,} of {_count(lines)}."
    replaced = [line for line in listed if line.has_stated_rating]
    if replaced:
        note += f" It replaces the model's own rating on {_count(replaced)}: {_names(replaced)}."
    kept = [line for line in others if line.has_stated_rating]
    if kept:
        note += f" The model's own rating is kept on {_count(kept)}."
    unrated = [line for line in others if not line.has_stated_rating]
    if unrated:
        note += f" It leaves {_count(unrated)} unrated, and never overloaded: {_names(unrated)}."
    unused_codes = sorted(amperes_by_code.keys() - {line.code for line in listed})
    if unused_codes and others:  # One of them may be a slip for a code that the table lacks.
        note += _unused_codes_sentence(unused_codes, others)
    commands = [_rating_command(line, amperes_by_code[line.code]) for line in listed]
    return Adaptation(commands, [note])


def _unused_codes_sentence(unused_codes: Sequence[str], unlisted: Sequence[_Line]) -> str:
    """Name the table's codes that no line has, each with any like code that the table lacks."""
    unlisted_codes = sorted({line.code for line in unlisted})
    with_guess = []
    without_guess = []
    for code in unused_codes:
        nearest = get_close_matches(code, unlisted_codes, n=1, cutoff=0.8)
        if nearest:
            with_guess.append(f"{code} (nearest: {nearest[0]})")
        else:
            without_guess.append(code)
    return f" No line has these codes of the table: {listing(with_guess + without_guess)}."


def _no_match_error(name: str, lines: Sequence[_Line], table: RatingsTable) -> InputError:
    codes = sorted({line.code for line in lines if line.code})
    first_code = next(iter(table.amperes_by_code))
    cause = f"no line of feeder {name} has the code '{first_code}', or any other in the table"
    if codes:
        remedy = suggest(first_code, codes)
    else:
        remedy = f"Its lines have no codes, so state normamps in the model or use `{ESTIMATE}`."
    return file_error(table.path, cause, remedy, place=table.first_place)


def _rate_by_estimate(lines: Sequence[_Line]) -> Adaptation:
    """Rate each low-voltage cable that the model leaves unrated, from its resistance."""
    commands = []
    ratings_a = []
    extrapolated = []
    unrated_by_reason = defaultdict(list)
    for line in lines:
        if line.has_stated_rating:
            continue
        reason = _why_not_estimated(line)
        if reason:
            unrated_by_reason[reason].append(line)
            continue
        assert line.ohm_per_km is not None
        rating_a = estimated_rating_a(line.ohm_per_km)
        ratings_a.append(rating_a)
        commands.append(_rating_command(line, rating_a))
        if is_extrapolated(line.ohm_per_km):
            extrapolated.append(line)

    if commands:
        extremes_a = sorted({min(ratings_a), max(ratings_a)})
        note = (
            f"{ESTIMATED_WORDS} from resistance for {len(commands):,} of {_count(lines)}, at "
            f"{' to '.join(map(str, extremes_a))} A, by a fit to the cables in SP Energy "
            "Networks' D-Suite models. Their loadings and overloads are estimates too."
        )
    else:
        note = f"`ratings: {ESTIMATE}` rates no line."
    if extrapolated:
        note += f" The fit is extended beyond its cables' sizes for {_names(extrapolated)}."
    kept = [line for line in lines if line.has_stated_rating]
    if kept:
        note += f" The model's own rating is kept on {_count(kept)}."
    for reason, unrated in unrated_by_reason.items():
        note += f" It leaves {_count(unrated)} unrated {reason}: {_names(unrated)}."
    # The comment tells the reader of an exported period too.
    comment = [f"! {ESTIMATED_WORDS} from resistance"] if commands else []
    return Adaptation([*comment, *commands], [note])


def _why_not_estimated(line: _Line) -> str | None:
    """Say why a line's resistance does not show its rating, or return None if it does."""
    if line.is_switch:
        return "as switches"
    if not line.is_low_voltage:
        return "above 1 kV"
    if line.ohm_per_km is None:
        return "for want of a unit of length"
    if line.ohm_per_km < MIN_OHM_PER_KM:
        return f"as busbars or links, below {MIN_OHM_PER_KM} ohm/km"
    if line.ohm_per_km > MAX_OHM_PER_KM:
        return f"as thinner than any supply cable, above {MAX_OHM_PER_KM} ohm/km"
    return None


def _rating_command(line: _Line, rating_a: float) -> str:
    return edit(line.label, f"NormAmps={rating_a!r} EmergAmps={rating_a!r}")


def _count(lines: Sequence[_Line]) -> str:
    return "1 line" if len(lines) == 1 else f"{len(lines):,} lines"


def _names(lines: Sequence[_Line]) -> str:
    """List the lines' codes, and the labels of those lines that have no code."""
    return listing(list(dict.fromkeys(line.code or line.label for line in lines)))
