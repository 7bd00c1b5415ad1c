"""The Aggregators simulator: one entity trades, and one for each feeder dispatches."""

from typing import Any

from mosaik_api_v3.types import CreateResult, InputData, OutputData

from cosim.aggregators.outside import Contract, OutsideDesk
from cosim.aggregators.pooling import PoolingAggregators

from .base import Adapter, only
from .catalogue import DISPATCH


class AggregatorSimulator(Adapter):
    """The `Aggregators` entity is made first, then the portfolios in their order."""

    ATTRIBUTES = {
        "Aggregators": ("news", "trading", "rows", "submission", "statement"),
        "Portfolio": ("flexibility", "envelope", "request"),
        "Desk": ("outside", "metering"),
    }
    CATALOGUE = {"Dispatch": DISPATCH}

    def __init__(self) -> None:
        super().__init__()
        self._desks: dict[str, OutsideDesk] = {}  # one at most
        self._contracts: dict[str, Contract] = {}

    def create(self, num: int, model: str, **model_params: Any) -> list[CreateResult]:
        made = super().create(num, model, **model_params)
        if model in ("Desk", "Dispatch"):
            name = model_params["name"]
            (self._desks if model == "Desk" else self._contracts)[name] = self.parts.pop(name)
        return made

    def advance(self, period: int, inputs: InputData) -> OutputData:
        name, *feeders = self.parts
        states = [only(inputs[feeder]["flexibility"]) for feeder in feeders]
        sent = [inputs[feeder].get("envelope") for feeder in feeders]
        envelopes = [only(each) if each else None for each in sent]
        firms, news, statement = self.parts[name], only(inputs[name]["news"]), None
        if pooling := isinstance(firms, PoolingAggregators):
            submission = only(inputs[name]["submission"])
            trading, requests, rows, statement = firms.step(news, states, envelopes, submission)
        else:
            trading, requests, rows = firms.step(news, states, envelopes)
        outputs: OutputData = {
            feeder: {"request": each} for feeder, each in zip(feeders, requests, strict=True)
        }
        for eid, desk in self._desks.items():
            readings = [each for _, each in sorted(inputs[eid]["outside"].items()) if each]
            trading, metering, paid = desk.step(news, trading, readings)
            outputs[eid], rows = {"metering": metering}, rows + paid
            if pooling:
                firms.count(paid)
        for eid, contract in self._contracts.items():
            outputs[eid] = {
                "dispatch[MW]": contract.dispatch_kw / 1000,
                "payment[GBP]": contract.payment_gbp,
            }
        return {name: {"trading": trading, "rows": rows, "statement": statement}, **outputs}
