"""The loop in a mosaik world: a simulator for each stage, and a connection for each link.

A *stage* is one of those that act in turn in a period, such as the Market or the Grid. A *link* is
one message between two participants, and each participant becomes a mosaik entity.
"""

from collections.abc import Sequence
from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from .edges import FEEDER, MARKET, RECORDER, STAGES
from .loop import Link, Loop, Participant

SIMULATORS: Any = {
    "Market": {"python": "cosim.adapters.market:MarketSimulator"},
    "Aggregators": {"python": "cosim.adapters.aggregators:AggregatorSimulator"},
    "NetworkOperator": {"python": "cosim.adapters.network_operator:NetworkOperatorSimulator"},
    "Customers": {"python": "cosim.adapters.customers:CustomerSimulator"},
    "Grid": {"python": "cosim.adapters.grid:GridSimulator"},
    "Recorder": {"python": "cosim.adapters.recorder:RecorderSimulator"},
    "Logger": {"python": "cosim.adapters.logger:LoggerSimulator"},
}
# A message without content, whose only purpose is that its receiver waits for it.
PERIOD_ENDED = "period_ended"


class OwnSimulators:
    """Starts our simulators in `world`, and connects their entities as the loop's links say.

    The Recorder joins later, by `start_recorder`.

    Attributes:
        started: mosaik's factory of entities for each simulator, by the name of its stage.
        market: The market's entity.
        feeders: Each feeder's entity, by its name.
    """

    def __init__(self, world: mosaik.World, loop: Loop) -> None:
        self.world = world
        self.loop = loop
        self.started: dict[str, Any] = {}
        self._entities: dict[Participant, Entity] = {}
        self._start([stage for stage in STAGES if stage != RECORDER.stage])
        (self.market,) = self._entities_of(MARKET.model).values()
        self.feeders = self._entities_of(FEEDER.model)

    def start_recorder(self, **params: Any) -> Entity:
        """Start the Recorder with these parameters, and connect everyone's rows to it."""
        self._start([RECORDER.stage], **params)
        (recorder,) = self._entities_of(RECORDER.model).values()
        return recorder

    def keep_in_step(self) -> None:
        """Let no period start until the Recorder has ended the one before.

        Without this the Market may run ahead, and a checkpoint would mix two periods' states.
        """
        (recorder,) = self._entities_of(RECORDER.model).values()
        self.connect_delayed(recorder, self.market, PERIOD_ENDED)

    def connect_delayed(
        self, source: Entity, target: Entity, message: str, opening: object = None
    ) -> None:
        """Connect two entities so that the message arrives in the next period.

        In the first period, the target receives `opening` instead.
        """
        # mosaik does not accept None as initial data, so False stands for no message.
        initial_data = {message: False if opening is None else opening}
        # `time_shifted=True` delays by one second, which is enough to miss this period's step. A
        # shift of a whole period would not do, as mosaik would drop its initial data.
        self.world.connect(source, target, message, time_shifted=True, initial_data=initial_data)

    def _start(self, stages: Sequence[str], **params: Any) -> None:
        """Start these stages' simulators, make their entities and connect the links into them."""
        for stage in stages:
            self.started[stage] = self.world.start(stage, sim_id=stage, loop=self.loop, **params)
        for participant in self.loop.participants:
            if participant.stage in stages:
                make_entity = getattr(self.started[participant.stage], participant.model)
                self._entities[participant] = make_entity(name=participant.name)
        for link in self.loop.links:
            if link.target.stage in stages:
                self._connect(link)

    def _connect(self, link: Link) -> None:
        source = self._entities[link.source]
        target = self._entities[link.target]
        if link.delayed:
            self.connect_delayed(source, target, link.message, opening=self.loop.message_on(link))
        else:
            self.world.connect(source, target, link.message)

    def _entities_of(self, model: str) -> dict[str, Entity]:
        """The entities of one mosaik model, by name."""
        return {
            participant.name: entity
            for participant, entity in self._entities.items()
            if participant.model == model
        }
