"""The mosaik models to which other people's simulators can connect.

Their attributes are plain floats. Both their mosaik metadata and their documentation come from the
descriptions here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class EntityModel(NamedTuple):
    """A mosaik model: each of its parameters and attributes, with what it means."""

    params: Mapping[str, str]
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]

    def hybrid_meta(self, further_params: Sequence[str]) -> Any:
        """The model's metadata in a hybrid simulator, which every new input wakes."""
        return {
            "public": True,
            "params": [*self.params, *further_params],
            "trigger": list(self.inputs),
            "non-trigger": [],
            "persistent": list(self.outputs),
            "non-persistent": [],
            "descriptions": {**self.params, **self.inputs, **self.outputs},
        }

    def time_based_meta(self, further_params: Sequence[str]) -> Any:
        """The metadata of a model without inputs, in a time-based simulator."""
        meta = self.hybrid_meta(further_params)
        meta["attrs"] = list(self.outputs)
        del meta["non-trigger"]
        return meta


_CONNECTION_PARAMS = {
    "bus": "The bus's name in the feeder.",
    "phases": "A list such as `[1]`. Power is shared equally. Default: every live phase.",
}
_VOLTAGE = {"Vm[pu]": "Voltage magnitude, the mean over the phases."}

BUS = EntityModel(
    params=_CONNECTION_PARAMS,
    inputs={
        "P_gen[MW]": "Active power, positive into the feeder.",
        "Q_gen[MVar]": "Reactive power, positive into the feeder.",
        "P_load[MW]": "Active power, positive out of the feeder.",
        "Q_load[MVar]": "Reactive power, positive out of the feeder (lagging).",
    },
    outputs={**_VOLTAGE, "Vm_min[pu]": "The lowest phase.", "Vm_max[pu]": "The highest phase."},
)
LOAD = EntityModel(
    params=_CONNECTION_PARAMS,
    inputs={
        "P[MW]": "Active power at nominal voltage, positive for consumption.",
        "Q[MVar]": "Reactive power at nominal voltage, positive for consumption.",
        "Z_p": "The share of P that is constant impedance.",
        "I_p": "The share of P that is constant current. The rest is constant power.",
        "Z_q": "The share of Q that is constant impedance.",
        "I_q": "The share of Q that is constant current.",
    },
    outputs={
        "P_served[MW]": "Active power at the solved voltage, positive for consumption.",
        **_VOLTAGE,
    },
)
REGULATOR = EntityModel(
    params={"regulator": "The regulator control's name, as in the `taps` table."},
    inputs={
        "tap_set": "Steps from neutral. From the first value on, the feeder's own control is off."
    },
    outputs={"tap": "Steps from neutral."},
)
SOURCE = EntityModel(
    params={},
    inputs={},
    outputs={
        "P[MW]": "Active power at the feeder's source, positive into the feeder.",
        "Q[MVar]": "Reactive power at the source, positive into the feeder.",
    },
)
DEVICE = EntityModel(
    params=_CONNECTION_PARAMS,
    inputs={
        "P_gen[MW]": "Active power, positive into the feeder.",
        "P_baseline[MW]": "What `P_gen[MW]` would have been without dispatch.",
        "offer[MW]": "How far it can rise above its baseline four periods on. Not negative.",
        "offer_price[GBP/MWh]": "What it must be paid for that.",
        "bid[MW]": "How far it can fall below its baseline four periods on. Not negative.",
        "bid_price[GBP/MWh]": "What it will pay for that energy.",
    },
    outputs=_VOLTAGE,
)
DISPATCH = EntityModel(
    params={},
    inputs={},
    outputs={
        "dispatch[MW]": "The change from baseline wanted in this period, positive for less import.",
        "payment[GBP]": "What the device earned in the period before. Negative for a bid.",
    },
)
PRICES = EntityModel(
    params={"ahead": "How many periods ahead the day-ahead price is for, 0 to 16. Default: 0."},
    inputs={},
    outputs={
        "day_ahead_price[GBP/MWh]": "For the period `ahead` of this one. NaN if it has none yet.",
        "intraday_price[GBP/MWh]": "For this period. NaN if nothing was traded.",
        "last_sbp[GBP/MWh]": "The system buy price of the period before.",
        "last_ssp[GBP/MWh]": "The system sell price of the period before.",
        "last_niv[MWh]": "The net imbalance volume of the period before, positive when short.",
    },
)
