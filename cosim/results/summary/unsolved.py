"""Warnings that say which periods have no good power flow, and why."""

import numpy as np

from ..store import Store

_DID_NOT_CONVERGE = 1
_HUNTED = 2
_COLLAPSED = 3
_UNBALANCED = 4
_FAILURES = {
    _DID_NOT_CONVERGE: "did not converge",
    _HUNTED: "had controls that hunted",
    _COLLAPSED: "had a load outside 0.5 to 1.5 pu",
    _UNBALANCED: "had source power unequal to load plus losses",
}
_USUAL_CAUSES = {
    _HUNTED: (
        "Look for a regulator or capacitor control whose band is narrower than the step that it "
        "makes, or for an inverter curve that is too steep."
    ),
    _UNBALANCED: "Some load did not draw what it was set to, or an element had not settled.",
}
_CONSEQUENCE = (
    "Voltage, violation, loss and flexibility figures leave them out, and they are settled on "
    "readings estimated at nominal voltage."
)
# An outside load this many times the feeder's own demand was probably sent in the wrong unit.
_OUT_OF_SCALE = 20
_UNEVEN_PCT = 45  # on one phase of three


def unsolved_warnings(store: Store, feeder: str) -> list[str]:
    outcome = store.by_column("network", feeder)["outcome"]
    warnings = []
    for code, failure in _FAILURES.items():
        if periods := np.flatnonzero(outcome == code).tolist():
            count = (
                f"{len(periods)} of {store.periods} periods on {feeder} {failure}, "
                f"first {store.label(periods[0])}."
            )
            why = [_USUAL_CAUSES[code]] if code in _USUAL_CAUSES else _why(store, feeder, periods)
            warnings.append(" ".join([count, *why, _CONSEQUENCE]))
    return warnings


def _why(store: Store, feeder: str, periods: list[int]) -> list[str]:
    """Sentences on the worst of these periods. Older results do not have the figures."""
    if not store.has("unsolved", feeder):
        return []
    rows = {period: row for row, period in enumerate(store.periods_of("unsolved", feeder))}
    solvable_pct = np.nan_to_num(store.by_column("unsolved", feeder)["solvable_pct"], nan=-1)
    period = min(periods, key=lambda period: solvable_pct[rows[period]])
    worst = store.row("unsolved", feeder, rows[period])
    if np.isnan(worst["solvable_pct"]):
        return [
            "The feeder has no solution within 0.5 to 1.5 pu even without its customers. Check "
            "its source voltage, its transformers' ratios and the size of its own generation."
        ]
    if worst["solvable_pct"] == 100:
        return [
            "The same load has a solution with the controls held and inverters at unity power "
            "factor, so look at their settings."
        ]

    outside, outside_kva = _largest_outside_load(store, feeder, period)
    when = f"In the worst, {store.label(period)},"
    demand = f"{abs(worst['demand_kw']):,.0f} kW"
    if outside_kva > _OUT_OF_SCALE * abs(worst["demand_kw"]):
        return [
            f"{when} {outside}, beside {demand} for the feeder's own customers. Check its unit: "
            "a power in W or kW must be scaled to MW."
        ]
    exporting = worst["demand_kw"] < 0
    asked = f"customers {'exported' if exporting else 'asked for'} {demand}"
    if worst["heaviest_phase_pct"] > _UNEVEN_PCT:
        asked += f", {worst['heaviest_phase_pct']:.0f} % of it on one phase"
    if outside:
        asked += f", and {outside}"
    share = f"only about {worst['solvable_pct']:.0f} % of that"
    if worst["solvable_pct"] < 1:
        share = "less than 1 % of that"
    kind = "past the feeder's limit of power transfer" if exporting else "voltage collapse"
    return [
        f"This is {kind}. {when} {asked}. The feeder can carry {share}, "
        f"with voltages from {worst['v_min_pu']:.2f} to {worst['v_max_pu']:.2f} pu. "
        "Check the number of households and devices, their phases, and the lines' impedances."
    ]


def _largest_outside_load(store: Store, feeder: str, period: int) -> tuple[str, float]:
    """The most power that another simulator set in a period: in words, and in kVA."""
    if not store.has("outside_loads", feeder):
        return "", 0.0
    kva: dict[str, complex] = {}
    for column, value in store.row("outside_loads", feeder, period).items():
        name, _, part = column.rpartition(".")
        kva[name] = kva.get(name, 0) + value * (1j if part.endswith("kvar") else 1)
    name = max(kva, key=lambda name: abs(kva[name]), default="")
    if not kva.get(name):
        return "", 0.0
    mva = kva[name] / 1000
    size = f"{abs(mva.real):,.6g} MW" + (f" and {abs(mva.imag):,.6g} Mvar" if mva.imag else "")
    kind = "generation" if mva.real < 0 else "load"
    return f"the outside {kind} '{name}' was sent {size}", abs(kva[name])
