"""One run's loop: the participants and links that `edges.py` comes to for its models."""

from collections.abc import Iterator
from typing import NamedTuple

from ..assembly.models import Models, Site
from .checkpoints import Checkpoints, LoopPosition
from .edges import EDGES, GATHERED, RECORDER, ROLES, STAGES, Role
from .recording import Recording
from .stages import (
    AggregatorStage,
    CustomerStage,
    GridStage,
    Inbox,
    MarketStage,
    OperatorStage,
    Outbox,
    RecorderStage,
    Stage,
)


class Participant(NamedTuple):
    """One holder of a `Role`, which in mosaik is an entity."""

    stage: str
    model: str
    name: str


class Link(NamedTuple):
    """One `Edge` between two participants. A `delayed` message arrives in the next period."""

    source: Participant
    message: str
    target: Participant
    delayed: bool


class Loop:
    """The stages of a run, and the links between them.

    Either mosaik calls `act` for each stage, or `step` does. If `recording` continues an
    unfinished run, making the loop gives the models their saved state.
    """

    def __init__(self, models: Models, recording: Recording) -> None:
        self.aggregators = AggregatorStage(models)
        model_stages = (
            MarketStage(models),
            self.aggregators,
            OperatorStage(models.sites),
            CustomerStage(models),
            GridStage(models.sites),
        )
        stages = (*model_stages, RecorderStage(recording))
        self.stages: dict[str, Stage] = dict(zip(STAGES, stages, strict=True))
        self.participants = list(_participants(models))
        openings = dict(_links(models))
        self.links = list(openings)

        start = LoopPosition(0, [openings[link] for link in self.links if link.delayed])
        self.checkpoints = Checkpoints(recording, models, model_stages, start)
        self.first_period = self.checkpoints.start.period
        """The period at which stepping starts, which is 0 unless the run was resumed."""
        delayed = [link for link in self.links if link.delayed]
        self._first_messages = dict(zip(delayed, self.checkpoints.start.messages, strict=True))

        by_sender = sorted(self.links, key=lambda link: (link.source.stage, link.source.name))
        self._links_into = {
            stage: [link for link in by_sender if link.target.stage == stage] for stage in STAGES
        }
        self._last_sent: dict[str, Outbox] = {}

    def step(self, period: int) -> None:
        """Step every stage in turn, without mosaik. Periods count from the lead-in's first."""
        for stage, links in self._links_into.items():
            if links or stage == STAGES[0]:
                self.act(stage, period, self._inbox(links))

    def act(self, stage: str, period: int, inbox: Inbox) -> Outbox:
        """Step one stage, and return what it sends. The last stage ends the period."""
        outbox = self._last_sent[stage] = self.stages[stage].step(period, inbox)
        if stage == RECORDER.stage and self.checkpoints.is_due(period):
            messages = [self.message_on(link) for link in self._first_messages]
            self.checkpoints.save(LoopPosition(period + 1, messages))
        return outbox

    def message_on(self, link: Link) -> object:
        """What the link's source last sent, or else what the link delivers in the first period."""
        sent = self._last_sent.get(link.source.stage)
        if sent is None:
            return self._first_messages[link]
        return sent[link.source.name][link.message]

    def _inbox(self, links: list[Link]) -> Outbox:
        """A later stage has not acted yet, so what it last sent is from the period before."""
        inbox: Outbox = {}
        for link in links:
            message = self.message_on(link)
            received = inbox.setdefault(link.target.name, {})
            if link.message in GATHERED:
                gathered = received.setdefault(link.message, [])
                if message:
                    gathered.append(message)
            else:
                received[link.message] = message
        return inbox


def _participants(models: Models) -> Iterator[Participant]:
    for role in ROLES:
        if not role.takes_part(models):
            continue
        for site in [None] if role.name else models.sites:
            yield _holder(role, site)


def _links(models: Models) -> Iterator[tuple[Link, object]]:
    """Each link, with the message that it would deliver in the first period."""
    for edge in EDGES:
        if not (edge.source.takes_part(models) and edge.target.takes_part(models)):
            continue
        national = edge.source.name and edge.target.name
        for site in [None] if national else filter(edge.only_if, models.sites):
            link = Link(
                source=_holder(edge.source, site),
                message=edge.message,
                target=_holder(edge.target, site),
                delayed=edge.delayed,
            )
            yield link, edge.opening(site or models)


def _holder(role: Role, site: Site | None) -> Participant:
    if role.name:
        return Participant(role.stage, role.model, role.name)
    assert site is not None
    return Participant(role.stage, role.model, site.feeder.name)
