"""Finding every problem in a scenario's keys at once."""

import os
from collections.abc import Callable
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..core.limits import MAX_FEEDERS, MAX_PROBLEMS
from ..errors import InputError, suggest
from ..grid.bundled import bundled_feeders
from ..inputs.files.text import user_path
from ..inputs.settings import InputSettings
from ..market.fleet.units import bundled_fleets
from ..market.parties import RESERVED_NAMES
from ..market.transmission.network import bundled_networks
from .document import Document, Key
from .schema import Scenario, name_from

_MAX_POOLING_FIRMS = 30
_WANTED = {
    "bool_type": "true or false",
    "date_type": "a date such as 2024-10-26",
    "dict_type": "a block of indented keys",
    "finite_number": "a finite number",
    "float_type": "a number, without quotes or a unit",
    "greater_than": "a value above {gt}",
    "greater_than_equal": "a value of at least {ge}",
    "int_type": "a whole number, without quotes",
    "less_than": "a value below {lt}",
    "less_than_equal": "a value of at most {le}",
    "list_type": "a list, with each item on a line that starts with '- '",
    "literal_error": "{expected}",
    "model_type": "a block of indented keys",
    "string_pattern_mismatch": "a name of letters, digits, '-' and '_'",
    "string_too_long": "at most {max_length} characters",
    "too_long": "at most {max_length} items",
    "string_type": "text, in quotes if need be",
}


def checked(document: Document) -> Scenario:
    """The scenario, with its paths made absolute. Raises InputError if anything is wrong."""
    data = document.data
    _drop_empty_blocks(data, Scenario)
    _check_feeders(document)
    _check_inputs(document)
    _check_firms(document)
    _check_code(document, "network_operator", "policy")
    _check_code(document, "market", "strategy")
    _check_fleet(document)
    _check_edges(document)
    _locate_network(document)
    _locate_simulators(document)
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as invalid:
        complain_of(invalid, document, explain)
    else:
        _check_training(document, scenario)
        _check_city(document, scenario)
        _check_network(document, scenario)
        for key, cause, remedy in scenario.simulators.faults():
            document.complain(("simulators", *key), cause, remedy)
    if document.problems:
        raise InputError(*document.problems)
    return scenario


def complain_of(
    invalid: ValidationError, document: Document, explain: Callable[[ErrorDetails], tuple[str, str]]
) -> None:
    """Add a schema's errors to the document's problems, each with its cause and remedy."""
    errors = invalid.errors(include_url=False)
    for error in errors[:MAX_PROBLEMS]:
        document.complain(error["loc"], *explain(error))
    if further := errors[MAX_PROBLEMS:]:
        cause = f"this and {len(further) - 1:,} more keys are wrong too"
        document.complain(further[0]["loc"], cause, "Is it the right file?")


def _drop_empty_blocks(data: dict[str, Any], model: type[BaseModel]) -> None:
    """A heading whose keys are all commented out means the defaults."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel) and name in data:
            if data[name] is None:
                del data[name]
            elif isinstance(data[name], dict):
                _drop_empty_blocks(data[name], type(field.default))


def _check_feeders(document: Document) -> None:
    feeders = document.data.get("feeders")
    if isinstance(feeders, str):
        feeders = document.data["feeders"] = [feeders]
    if not isinstance(feeders, list) or len(feeders) > MAX_FEEDERS:
        return  # The schema refuses it.
    names = []
    for index, feeder in enumerate(feeders):
        if isinstance(feeder, str):
            feeder = feeders[index] = {"source": feeder}
        if not isinstance(feeder, dict) or not isinstance(source := feeder.get("source"), str):
            continue
        if source not in bundled_feeders():
            remedy = "Give a .dss file, a folder of tables or a bundled name. "
            remedy += suggest(source, bundled_feeders())
            feeder["source"] = _existing(document, ("feeders", index, "source"), source, remedy)
        if feeder.get("name") is None:
            feeder["name"] = name_from(feeder["source"])
        # Names become folders, which Windows tells apart by more than case.
        if (name := str(feeder["name"]).lower()) in names:
            cause = f"another feeder is also called '{feeder['name']}'"
            document.complain(("feeders", index, "name"), cause, "Give each its own `name`.")
        names.append(name)


def _check_inputs(document: Document) -> None:
    inputs = document.data.get("inputs")
    if not isinstance(inputs, dict):
        return
    for name in InputSettings.file_keys():
        if isinstance(inputs.get(name), str):
            inputs[name] = _existing(document, ("inputs", name), inputs[name], "Check the path.")
    market = document.data.get("market")
    if isinstance(market, dict) and market.get("balancing") == "flexibility":
        return
    for name in "day_ahead_prices", "index_prices":
        if inputs.get(name) and not inputs.get("system_prices"):
            cause = "a simulated market sets its own prices"
            document.complain(("inputs", name), cause, "Give inputs.system_prices too.")


def _check_firms(document: Document) -> None:
    block = document.data.get("aggregators")
    firms = block.get("firms") if isinstance(block, dict) else None
    taken = set(RESERVED_NAMES)
    for index, firm in enumerate(firms if isinstance(firms, list) else []):
        if isinstance(firm, dict) and isinstance(firm.get("name"), str):
            if firm["name"] in taken:
                cause = f"another party in the accounts is called '{firm['name']}'"
                document.complain(("aggregators", "firms", index, "name"), cause, "Rename it.")
            taken.add(firm["name"])


def _check_code(document: Document, heading: str, key: str) -> None:
    block = document.data.get(heading)
    if isinstance(block, dict) and isinstance(block.get(key), str):
        source, _, name = block[key].rpartition(":")
        if source.endswith(".py"):
            block[key] = f"{_existing(document, (heading, key), source, 'Check the path.')}:{name}"


def _check_fleet(document: Document) -> None:
    block = document.data.get("market")
    fleet = block.get("fleet") if isinstance(block, dict) else None
    if isinstance(fleet, str) and fleet not in bundled_fleets():
        remedy = f"Give a CSV file or a bundled name. {suggest(fleet, bundled_fleets())}"
        document.data["market"]["fleet"] = _existing(document, ("market", "fleet"), fleet, remedy)


def _check_edges(document: Document) -> None:
    block: Any = document.data
    for name in (key := ("customers", "behaviour", "gossip")):
        block = block.get(name) if isinstance(block, dict) else None
    if isinstance(block, dict) and isinstance(block.get("edges"), str):
        block["edges"] = _existing(document, (*key, "edges"), block["edges"], "Check the path.")


def _check_city(document: Document, scenario: Scenario) -> None:
    customers, firms = scenario.customers, len(scenario.aggregators.active)
    if customers.capacity.enabled and firms > _MAX_POOLING_FIRMS:
        cause = f"{firms} firms are too many to trade flexible capacity"
        document.complain(("aggregators", "firms"), cause, f"Keep {_MAX_POOLING_FIRMS} or fewer.")
    if scenario.market.balancing == "flexibility" and customers.elasticity:
        cause = "it needs GB's system prices, which the flexibility market replaces"
        remedy = "Remove it, or use market.flexibility.monthly_elasticity."
        document.complain(("customers", "elasticity"), cause, remedy)


def _locate_network(document: Document) -> None:
    market, key = document.data.get("market"), ("market", "transmission")
    block = market.get("transmission") if isinstance(market, dict) else None
    if not isinstance(block, dict):
        return
    if isinstance(name := block.get("network"), str) and name not in bundled_networks():
        remedy = f"Give a folder of tables or a bundled name. {suggest(name, bundled_networks())}"
        block["network"] = _existing(document, (*key, "network"), name, remedy)
    if isinstance(demand := block.get("demand"), dict) and isinstance(demand.get("profile"), str):
        place = (*key, "demand", "profile")
        demand["profile"] = _existing(document, place, demand["profile"], "Check the path.")


def _check_network(document: Document, scenario: Scenario) -> None:
    design = scenario.market.transmission
    for index, feeder in enumerate(scenario.feeders):
        if feeder.node and not design.network:
            remedy = "Set market.transmission.network, or leave it out."
            document.complain(("feeders", index, "node"), "the market has no network", remedy)
    for key, national in (
        (("customers", "capacity", "enabled"), scenario.customers.capacity.enabled),
        (("market", "balancing"), scenario.market.balancing == "flexibility"),
    ):
        if national and design.network:
            cause = "it trades at one national price, and the market has a network"
            document.complain(key, cause, "Leave out either this or market.transmission.")
    if scenario.inputs.demand and design.demand.source == "formula":
        remedy = "Set market.transmission.demand.source to `national`."
        document.complain(("inputs", "demand"), "demand follows a formula instead", remedy)


def _check_training(document: Document, scenario: Scenario) -> None:
    for heading, elastic in (
        ("market", scenario.market.elastic),
        ("customers", scenario.customers.elasticity),
    ):
        if elastic and not scenario.market.training_days:
            cause = "elastic demand needs a reference price"
            remedy = "Set market.training_days, for example to 100."
            document.complain((heading, "elasticity"), cause, remedy)


def _locate_simulators(document: Document) -> None:
    """Paths start from the file that wrote them, and so does `{folder}`."""

    def with_folder(value: Any, key: Key) -> Any:
        if isinstance(value, dict):
            return {name: with_folder(item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [with_folder(item, (*key, index)) for index, item in enumerate(value)]
        if isinstance(value, str):
            return value.replace("{folder}", document.origin(key).folder.absolute().as_posix())
        return value

    if not isinstance(document.data.get("simulators"), dict):
        return
    block = document.data["simulators"] = with_folder(document.data["simulators"], ("simulators",))
    for name, each in block["start"].items() if isinstance(block.get("start"), dict) else ():
        if not isinstance(each, dict):
            continue
        key = "simulators", "start", name
        source, _, model = str(each.get("python")).rpartition(":")
        if source.endswith(".py"):
            path = _existing(document, (*key, "python"), source, "Check the path.")
            each["python"] = f"{path}:{model}"
        if each.get("cmd") and isinstance(folder := each.get("cwd") or ".", str):
            written = (*key, "cwd" if each.get("cwd") else "cmd")
            each["cwd"] = _existing(document, written, folder, "Check the path.")


def _existing(document: Document, key: Key, written: str, remedy: str) -> str:
    folder = document.origin(key).folder
    # A scenario written on Windows should run anywhere.
    spellings = (written, written.replace("\\", "/"))
    paths = [os.path.abspath(folder / user_path(each)) for each in spellings]  # noqa: PTH100
    for path in paths:
        if written and os.path.exists(path):  # noqa: PTH110 (false, not an error, for a bad name)
            return path
    document.complain(key, f"'{written}' was not found (looked for {paths[-1]})", remedy)
    return written


def explain(error: ErrorDetails) -> tuple[str, str]:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden" and error["loc"] == ("extends",):
        return (
            "it works only in a scenario file",
            "Run that scenario, or write a file that extends it.",
        )
    if kind == "extra_forbidden":
        return "there is no such key", suggest(str(error["loc"][-1]), _keys_in(error["loc"][:-1]))
    if kind == "missing":
        return "it is missing", "Add it, or extend a scenario that has it."
    if kind == "value_error":
        cause, remedy = context["error"].args
        return cause, remedy
    value = error["input"]
    shown = {dict: "a block", list: "a list", type(None): "an empty value"}.get(type(value))
    if isinstance(value, bool):
        shown = str(value).lower()
    if kind not in _WANTED:
        return f"{shown or repr(value)} is not allowed", f"{error['msg']}."
    return f"{shown or repr(value)} is not allowed", f"Give {_WANTED[kind].format(**context)}."


def _keys_in(block: Key) -> list[str]:
    model: Any = Scenario
    for part in block:
        # The items of a list, or of a block whose keys are the user's own names.
        items = get_args(model) if get_origin(model) in (list, dict) else None
        model = items[-1] if items else model.model_fields[part].annotation
        if type(None) in get_args(model):
            model = get_args(model)[0]
    return [*model.model_fields, *["extends"] * (not block)]
