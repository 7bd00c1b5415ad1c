"""A run's report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..results.layout import REPORT_FILE, RESULTS_FILE
from ..results.reader import Results, open_store
from ..results.store import Store
from . import text
from .document import Block, Document, Section
from .figures import timeline
from .sections import transmission
from .sections.business import business_sections
from .sections.business_text import shortages
from .sections.charts import feeder_panels, market_panels, money, simulator_panels, start_ms
from .sections.households import household_sections
from .sections.network import FeederVoltages
from .text import MAX_FEEDERS, worst_first

# How many numbers each kind of chart may hold over all feeders. With Plotly's own 5 MB, these
# keep the file under 15 MB however long the run.
LINE_VALUES, _MAP_VALUES, _HEAT_VALUES = 600_000, 700_000, 250_000
_BY_FEEDER = (
    ("Households", "households", ",.0f"),
    ("Violations", "violations", ",.0f"),
    ("Lowest, pu", "v_min_pu", ".4f"),
    ("Highest, pu", "v_max_pu", ".4f"),
    ("Overloads", "overloads", ",.0f"),
    ("Tap operations", "tap_operations", ",.0f"),
    ("Losses, kWh", "losses_kwh", ",.0f"),
)


def write_report(results: Results) -> Path:
    """Write `report.html` beside the results."""
    summary = results.summary
    with open_store(results.path) as store:
        sections = _sections(store, summary) if store.periods else []
        made = ", ".join(f"{name} {number}" for name, number in store.about["versions"].items())
    notes = [*summary["notes"], f"Run with {made}."]
    document = Document(
        summary["name"], _answer(summary), _figures(summary), sections, summary["warnings"], notes
    )
    # A result file under another name must not take the report of the folder's own run.
    own = results.path.name == RESULTS_FILE
    return document.write(
        results.path.with_name(REPORT_FILE if own else f"{results.path.stem}.html")
    )


def _sections(store: Store, summary: Mapping[str, Any]) -> list[Section]:
    feeders, sections = summary["feeders"], []
    drawn = worst_first(feeders)[:MAX_FEEDERS]
    share = max(len(drawn), 1)

    def against_time(panels: Any) -> Block:
        return Block(figure=timeline(panels, start_ms(store), LINE_VALUES // share))

    market, others = market_panels(store), simulator_panels(store)
    if len(feeders) > 1:
        rows = [
            [name, *(text.number(feeders[name][key], form) for _, key, form in _BY_FEEDER)]
            for name in worst_first(feeders)
        ]
        header = ["Feeder", *(label for label, _, _ in _BY_FEEDER)]
        caption = f"The worst {len(drawn)} are drawn below." if len(drawn) < len(feeders) else ""
        sections.append(Section("Feeders", [Block("", caption, header=header, rows=rows)]))
    if len(drawn) != 1:
        sections.append(Section("Market", [against_time([*market, *others])]))
    for name in drawn:
        panels = feeder_panels(store, name, feeders[name])
        blocks = [against_time([*market, *panels, *others] if len(drawn) == 1 else panels)]
        if feeders[name]["v_min_pu"] is not None:
            voltages = FeederVoltages(store, name, feeders[name])
            heat_map = voltages.heat_map(_HEAT_VALUES // share)
            blocks = [*voltages.map(_MAP_VALUES // share), *blocks, heat_map, *voltages.worst()]
        sections.append(Section(f"Feeder {name}", blocks))
    sections += [*business_sections(store, summary), *household_sections(store, summary)]
    sections += transmission.sections(store, summary)
    findings = [Block(title, rows=rows, half=True) for title, rows in text.sections(summary)]
    return [*sections, Section("Who paid whom", money(store)), Section("Summary", findings)]


def _answer(summary: Mapping[str, Any]) -> list[str]:
    sentences = [text.headline(summary).removeprefix(f"{summary['name']}: ")]
    if summary["violations"]:
        name = worst_first(summary["feeders"])[0]
        feeder = summary["feeders"][name]
        key, word = ("v_min", "lowest") if feeder["under_voltages"] else ("v_max", "highest")
        sentences += [
            "A violation is one customer node outside its limits for one half-hour.",
            f"The {word} voltage on {name} was at node {feeder[f'{key}_node']}, "
            f"in {feeder[f'{key}_when']}.",
        ]
    feeders = summary["feeders"].values()
    limits = dict.fromkeys(words for feeder in feeders for words in text.limits_in_words(feeder))
    if limits:
        sentences.append(f"The limits were {'; '.join(limits)}.")
    if summary["overloads"]:
        overloads = text.count(summary["overloads"], "overload")
        sentences.append(f"Lines and transformers had {overloads}.")
    if summary["feeders"] and summary["profit_by_aggregator_gbp"]:
        copies = sum(feeder["represents"] for feeder in summary["feeders"].values())
        profit = summary["aggregator_profit_gbp"]
        scale = "" if copies == 1 else f", over the {copies:,.10g} feeders that the market saw"
        sentences.append(
            f"Aggregators asked for {summary['flex_requested_kwh']:,.0f} kWh of flexibility here "
            f"and got {summary['flex_delivered_kwh']:,.0f} kWh. "
            f"They {'lost' if profit < 0 else 'made'} {abs(profit):,.0f} GBP{scale}."
        )
    if (prices := summary.get("flexibility_prices")) and prices["mean_price"] is not None:
        price = f"Flexibility cleared at a mean of {prices['mean_price']:,.0f} GBP/MWh"
        sentences.append(f"{price}; {shortages(prices)}.")
    if finance := summary.get("finance"):
        income = f"{finance['net_income_gbp']:z,.0f} GBP"
        sentences.append(f"After costs and tax, aggregators' net income was {income}.")
    return sentences


def _figures(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    solved, traded = summary["v_min_pu"] is not None, bool(summary["profit_by_aggregator_gbp"])
    prices, finance = summary.get("flexibility_prices", {}), summary.get("finance", {})
    shown = {**summary, **prices, **finance}
    profit = "aggregators' profit" + " before overheads and tax" * bool(finance)
    return [
        (f"{shown[key]:{form}}{unit}", label)
        for ran, key, form, unit, label in (
            (solved, "v_min_pu", ".3f", " pu", "lowest voltage"),
            (solved, "v_max_pu", ".3f", " pu", "highest voltage"),
            (solved, "violations", ",", "", "violations"),
            (solved, "tap_operations", ",", "", "tap operations"),
            (solved, "losses_kwh", ",.0f", " kWh", "losses"),
            (True, "mean_day_ahead_price", ",.2f", " GBP/MWh", "mean day-ahead price"),
            (not (solved or prices), "mean_system_price", ",.2f", " GBP/MWh", "mean system price"),
            (prices, "mean_price", ",.0f", " GBP/MWh", "mean flexibility price"),
            (prices, "shortage_share_of_mean_pct", ".0f", " %", "of it from shortages"),
            (traded, "aggregator_profit_gbp", "z,.0f", " GBP", profit),
            (finance, "net_income_gbp", "z,.0f", " GBP", "their net income"),
        )
        if ran and shown[key] is not None
    ]
