"""The Market simulator."""

from mosaik_api_v3.types import InputData, OutputData

from .base import Adapter, only


class MarketSimulator(Adapter):
    ATTRIBUTES = {
        "Market": ("trading", "metering", "news", "rows", "day_ahead_price", "price_excess")
    }

    def advance(self, period: int, inputs: InputData) -> OutputData:
        ((name, venue),) = self.parts.items()
        received = inputs[name]
        # Sorted, because the order of a sum changes its last digits.
        metering = [value for _, value in sorted(received.get("metering", {}).items()) if value]
        news, rows = venue.step(period, only(received["trading"]), metering)
        outputs = {"news": news, "rows": rows, "day_ahead_price": news.day_ahead_price}
        if venue.signal:
            outputs["price_excess"] = venue.signal.excess
        return {name: outputs}
