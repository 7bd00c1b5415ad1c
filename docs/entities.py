"""Writes entities.md from the adapters' own mosaik metadata."""

from pathlib import Path

from cosim.adapters.aggregators import AggregatorSimulator
from cosim.adapters.grid import GridSimulator
from cosim.adapters.market import MarketSimulator

PAGE = Path(__file__).with_name("entities.md")
_INTRODUCTION = """# Entities

Made by `python docs/entities.py`. These are the models that [other simulators](simulators.md)
connect to. Every attribute is a plain float, with its unit in brackets as in other mosaik
simulators. Powers are for all the entity's phases together, on one feeder. The same
descriptions are in each simulator's `meta`.

In a run, a model on a feeder also takes `feeder`, and a `Device` takes `aggregator`. Each is
needed only if the scenario has several. `Dispatch` is the child of a `Device`, and is not made
by itself."""


def page() -> str:
    lines = [_INTRODUCTION]
    for simulator in GridSimulator(), AggregatorSimulator(), MarketSimulator():
        for model in simulator.CATALOGUE:
            meta = simulator.meta["models"][model]
            lines += ["", f"## {model}", "", "| Name | Kind | Meaning |", "| --- | --- | --- |"]
            for name, meaning in meta["descriptions"].items():
                kind = "input" if name in meta.get("trigger", ()) else "output"
                lines.append(
                    f"| `{name}` | {'parameter' if name in meta['params'] else kind} | {meaning} |"
                )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
