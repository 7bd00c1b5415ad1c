"""One run's loop: the entities and links that `edges.py` comes to for its models."""

from collections.abc import Iterator
from typing import NamedTuple

from ..assembly.models import Models, Site
from .edges import EDGES, GATHERED, ROLES, STAGES, Role
from .recording import Recording
from .stages import (
    AggregatorStage,
    CustomerStage,
    GridStage,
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
    """One `Edge` between two participants."""

    source: Participant
    message: str
    target: Participant
    delayed: bool
    opening: object


class Loop:
    """The stages of a run, and what joins them. Either mosaik steps them, or `step` does."""

    def __init__(self, models: Models, recording: Recording) -> None:
        self.aggregators = AggregatorStage(models)
        stages = (
            MarketStage(models),
            self.aggregators,
            OperatorStage(models.sites),
            CustomerStage(models),
            GridStage(models.sites),
            RecorderStage(recording),
        )
        self.stages: dict[str, Stage] = dict(zip(STAGES, stages, strict=True))
        self.participants = list(_participants(models))
        self.links = list(_links(models))
        by_sender = sorted(self.links, key=lambda link: (link.source.stage, link.source.name))
        self._links_into = {
            stage: [link for link in by_sender if link.target.stage == stage] for stage in STAGES
        }
        self._last_sent: dict[str, Outbox] = {}

    def step(self, period: int) -> None:
        """Step every stage in turn, without mosaik. Periods count from the lead-in's first."""
        for name, links in self._links_into.items():
            if links or name == STAGES[0]:
                self._last_sent[name] = self.stages[name].step(period, self._deliver(links))

    def _deliver(self, links: list[Link]) -> Outbox:
        """A later stage has not acted yet, so what it last sent is from the period before."""
        inbox: Outbox = {}
        for link in links:
            sent = self._last_sent.get(link.source.stage)
            value = link.opening if sent is None else sent[link.source.name][link.message]
            received = inbox.setdefault(link.target.name, {})
            if link.message in GATHERED:
                gathered = received.setdefault(link.message, [])
                if value:
                    gathered.append(value)
            else:
                received[link.message] = value
        return inbox


def _participants(models: Models) -> Iterator[Participant]:
    for role in ROLES:
        if not role.takes_part(models):
            continue
        for site in [None] if role.name else models.sites:
            yield _holder(role, site)


def _links(models: Models) -> Iterator[Link]:
    for edge in EDGES:
        if not (edge.source.takes_part(models) and edge.target.takes_part(models)):
            continue
        national = edge.source.name and edge.target.name
        for site in [None] if national else filter(edge.only_if, models.sites):
            yield Link(
                source=_holder(edge.source, site),
                message=edge.message,
                target=_holder(edge.target, site),
                delayed=edge.delayed,
                opening=edge.opening(site or models),
            )


def _holder(role: Role, site: Site | None) -> Participant:
    if role.name:
        return Participant(role.stage, role.model, role.name)
    assert site is not None
    return Participant(role.stage, role.model, site.feeder.name)
