"""The Aggregators simulator: one entity trades, and one for each feeder dispatches."""

from mosaik_api_v3.types import InputData, OutputData

from .base import Adapter, only


class AggregatorSimulator(Adapter):
    """The `Aggregators` entity is made first, then the portfolios in their order."""

    ATTRIBUTES = {
        "Aggregators": ("news", "trading", "rows"),
        "Portfolio": ("flexibility", "envelope", "request"),
    }

    def advance(self, period: int, inputs: InputData) -> OutputData:
        name, *feeders = self.parts
        states = [only(inputs[feeder]["flexibility"]) for feeder in feeders]
        sent = [inputs[feeder].get("envelope") for feeder in feeders]
        envelopes = [only(each) if each else None for each in sent]
        news = only(inputs[name]["news"])
        trading, requests, rows = self.parts[name].step(news, states, envelopes)
        outputs = {
            feeder: {"request": each} for feeder, each in zip(feeders, requests, strict=True)
        }
        return {name: {"trading": trading, "rows": rows}, **outputs}
