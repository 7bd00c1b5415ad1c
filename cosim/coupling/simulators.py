"""The loop in a mosaik world: a simulator for each stage, and a connection for each link."""

from collections.abc import Iterable
from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from .edges import FEEDER, MARKET, RECORDER, STAGES
from .loop import Loop, Participant

SIMULATORS: Any = {
    "Market": {"python": "cosim.adapters.market:MarketSimulator"},
    "Aggregators": {"python": "cosim.adapters.aggregators:AggregatorSimulator"},
    "NetworkOperator": {"python": "cosim.adapters.network_operator:NetworkOperatorSimulator"},
    "Customers": {"python": "cosim.adapters.customers:CustomerSimulator"},
    "Grid": {"python": "cosim.adapters.grid:GridSimulator"},
    "Recorder": {"python": "cosim.adapters.recorder:RecorderSimulator"},
    "Logger": {"python": "cosim.adapters.logger:LoggerSimulator"},
}
PERIOD_ENDED = "period_ended"  # a message that says nothing, but that its receiver waits for


class OwnSimulators:
    """Our simulators and entities in `world`. The Recorder joins later, by `start_recorder`."""

    def __init__(self, world: mosaik.World, loop: Loop) -> None:
        self.world = world
        self.loop = loop
        self.started: dict[str, Any] = {}
        self._entities: dict[Participant, Entity] = {}
        self._start([stage for stage in STAGES if stage != RECORDER.stage])
        (self.market,) = self._of_model(MARKET.model).values()
        self.feeders = self._of_model(FEEDER.model)

    def start_recorder(self, **params: Any) -> Entity:
        """Start the Recorder with these parameters, and connect everyone's rows to it."""
        self._start([RECORDER.stage], **params)
        (recorder,) = self._of_model(RECORDER.model).values()
        return recorder

    def keep_in_step(self) -> None:
        """Let no period start until the Recorder has ended the one before.

        Without this the Market may run ahead, and a checkpoint would mix two periods' states.
        """
        (recorder,) = self._of_model(RECORDER.model).values()
        self.connect_delayed(recorder, self.market, PERIOD_ENDED)

    def connect_delayed(
        self, source: Entity, target: Entity, message: str, opening: object = None
    ) -> None:
        """Connect two entities so that the message arrives in the next period."""
        # One second's shift reaches the step before. mosaik drops a longer one's initial data,
        # and does not accept None as any.
        first = {message: False if opening is None else opening}
        self.world.connect(source, target, message, time_shifted=True, initial_data=first)

    def _start(self, stages: Iterable[str], **params: Any) -> None:
        """Start these stages' simulators, make their entities and connect the links into them."""
        new = {
            name: self.world.start(name, sim_id=name, loop=self.loop, **params) for name in stages
        }
        self.started |= new
        for each in self.loop.participants:
            if each.stage in new:
                self._entities[each] = getattr(new[each.stage], each.model)(name=each.name)
        for link in self.loop.links:
            if link.target.stage not in new:
                continue
            source = self._entities[link.source]
            target = self._entities[link.target]
            if link.delayed:
                self.connect_delayed(source, target, link.message, self.loop.message_on(link))
            else:
                self.world.connect(source, target, link.message)

    def _of_model(self, model: str) -> dict[str, Entity]:
        return {each.name: entity for each, entity in self._entities.items() if each.model == model}
