"""A lossless community battery that steps every five minutes: an example of another simulator.

It does as it is dispatched. In return it says how far it could discharge (up) or charge (down)
four periods later, and at what prices.
"""

from typing import Any

import mosaik_api_v3

STEP_SECONDS = 300
PERIOD_SECONDS = 1800
PERIOD_HOURS = 0.5
LEAD_PERIODS = 4  # from an offer to its delivery
MARGIN_GBP_PER_MWH = 2
INPUTS = ["dispatch[MW]", "price[GBP/MWh]"]
OUTPUTS = ["P[MW]", "E[MWh]", "up[MW]", "down[MW]", "sell[GBP/MWh]", "buy[GBP/MWh]"]
MODEL = {"public": True, "params": ["power_mw", "capacity_mwh"], "attrs": INPUTS + OUTPUTS}


class Battery(mosaik_api_v3.Simulator):
    """A simulator of one battery, which starts half full. Power is positive for discharge."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {"Battery": MODEL}})  # type: ignore
        # What it has offered, by delivery period.
        self.up_mw: dict[int, float] = {}
        self.down_mw: dict[int, float] = {}

    def create(self, num: int, model: str, **params: Any) -> Any:
        self.power_mw = params["power_mw"]
        self.capacity_mwh = params["capacity_mwh"]
        self.stored_mwh = self.capacity_mwh / 2
        return [{"eid": "battery", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        dispatch_mw = sum(inputs["battery"]["dispatch[MW]"].values())
        price = sum(inputs["battery"]["price[GBP/MWh]"].values())
        self.stored_mwh -= dispatch_mw * STEP_SECONDS / 3600
        delivery = time // PERIOD_SECONDS + LEAD_PERIODS
        empty_mwh = self.capacity_mwh - self.stored_mwh
        self.up_mw[delivery] = self.spare_mw(self.stored_mwh, self.up_mw, delivery)
        self.down_mw[delivery] = self.spare_mw(empty_mwh, self.down_mw, delivery)
        self.outputs = {
            "P[MW]": dispatch_mw,
            "E[MWh]": self.stored_mwh,
            "up[MW]": self.up_mw[delivery],
            "down[MW]": self.down_mw[delivery],
            "sell[GBP/MWh]": price + MARGIN_GBP_PER_MWH,
            "buy[GBP/MWh]": price - MARGIN_GBP_PER_MWH,
        }
        return time + STEP_SECONDS

    def spare_mw(self, energy_mwh: float, offered_mw: dict[int, float], delivery: int) -> Any:
        """The power that this energy can back, even if every offer still open is accepted."""
        open_periods = range(delivery - LEAD_PERIODS + 1, delivery)
        promised_mw = sum(offered_mw.get(period, 0) for period in open_periods)
        return min(max(energy_mwh / PERIOD_HOURS - promised_mw, 0), self.power_mw)

    def get_data(self, outputs: Any) -> Any:
        return {"battery": self.outputs}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Battery(), configure_logging=False)
