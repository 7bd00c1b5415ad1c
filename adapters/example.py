"""A lossless community battery that steps every five minutes: an example of another simulator."""

from typing import Any

import mosaik_api_v3

STEP_SECONDS = 300
INPUTS = ["dispatch[MW]", "price[GBP/MWh]"]
OUTPUTS = ["P[MW]", "E[MWh]", "up[MW]", "down[MW]", "sell[GBP/MWh]", "buy[GBP/MWh]"]
MODEL = {"public": True, "params": ["power_mw", "capacity_mwh"], "attrs": INPUTS + OUTPUTS}


class Battery(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {"Battery": MODEL}})  # type: ignore
        self.pairs: dict[int, tuple[float, float]] = {}  # MW up and down, by delivery period

    def create(self, num: int, model: str, **params: Any) -> Any:
        self.power_mw, self.capacity_mwh = params["power_mw"], params["capacity_mwh"]
        self.stored_mwh = self.capacity_mwh / 2
        return [{"eid": "battery", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        mw, price = (sum(inputs["battery"][name].values()) for name in INPUTS)
        self.stored_mwh -= mw * STEP_SECONDS / 3600
        # The three pairs still open may all be accepted, so their energy is spoken for.
        period = time // 1800
        pending = [self.pairs.get(period + ahead, (0, 0)) for ahead in (1, 2, 3)]
        up_mw = 2 * self.stored_mwh - sum(up for up, _ in pending)
        down_mw = 2 * (self.capacity_mwh - self.stored_mwh) - sum(down for _, down in pending)
        up_mw, down_mw = (min(max(each, 0), self.power_mw) for each in (up_mw, down_mw))
        self.pairs[period + 4] = up_mw, down_mw
        self.values = mw, self.stored_mwh, up_mw, down_mw, price + 2, price - 2
        return time + STEP_SECONDS

    def get_data(self, outputs: Any) -> Any:
        return {"battery": dict(zip(OUTPUTS, self.values, strict=True))}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Battery(), configure_logging=False)
