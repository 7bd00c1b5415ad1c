"""The loop of one settlement period, as data: who takes part, and who tells whom what.

mosaik is wired from this, and `Loop.step` follows it too. `core/messages/` has what is sent.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..assembly.models import Models, Site
from ..customers.agents import CustomerAgent

# In the order in which they act within a period. These are also the simulators' names in mosaik.
STAGES = ("Market", "Aggregators", "NetworkOperator", "Customers", "Grid", "Recorder")
# Messages that have several senders. They arrive as a list, in the order of the senders' names,
# because the order of a sum changes its last digits.
GATHERED = ("metering", "outside", "rows")


class Role(NamedTuple):
    """A kind of participant. One without a `name` exists once for each feeder, and has its name.

    No feeder's name can hold a space, so none clashes with another entity of its stage.
    """

    stage: str
    model: str  # the name of its model in mosaik
    name: str | None = None
    takes_part: Callable[[Models], object] = lambda models: True  # true if a run has this role


MARKET = Role("Market", "Market", "market")
FIRMS = Role("Aggregators", "Aggregators", "all firms", lambda models: models.sites or models.city)
PORTFOLIO = Role("Aggregators", "Portfolio")
OPERATOR = Role("NetworkOperator", "Operator")
BIDDERS = Role("Customers", "Community", "all customers", lambda models: models.city)
SUPPLIER = Role("Customers", "Supplier", "the supplier", lambda models: models.suppliers)
HOUSEHOLDS = Role("Customers", "Households")
FEEDER = Role("Grid", "Feeder")
RECORDER = Role("Recorder", "Recorder", "recorder")

ROLES = (MARKET, FIRMS, PORTFOLIO, OPERATOR, BIDDERS, SUPPLIER, HOUSEHOLDS, FEEDER, RECORDER)


def customer_agents(models: Models) -> dict[str | None, CustomerAgent]:
    """The models that act for the customers of all feeders, by their roles' names, in order."""
    agents: dict[str | None, CustomerAgent] = {}
    if models.city:
        agents[BIDDERS.name] = models.city.community
    if models.suppliers:
        agents[SUPPLIER.name] = models.suppliers
    return agents


class Edge(NamedTuple):
    """One message from one role to another. It exists wherever both of them do."""

    source: Role
    message: str
    target: Role
    only_if: Callable[[Site], bool] = lambda site: True  # asked of each feeder
    opening: Callable[[Any], object] = lambda site_or_models: None
    """What a delayed edge delivers in the first period, made from the feeder's `Site`, or from
    the `Models` if neither end is on a feeder."""

    @property
    def delayed(self) -> bool:
        """Whether the message arrives a period later, because its target has already acted."""
        return STAGES.index(self.target.stage) < STAGES.index(self.source.stage)


def _has_policy(site: Site) -> bool:
    return site.operator.active


def _is_elastic(site: Site) -> bool:
    return site.households.demand.elastic


def _has_envelopes(site: Site) -> bool:
    return site.portfolio.applies_for_envelopes


def _draw_flexibility(site: Site) -> object:
    return site.households.draw_opening_flexibility()


def _opening_bids(models: Models) -> object:
    assert models.city is not None
    return models.city.community.opening()


EDGES = (
    Edge(MARKET, "news", FIRMS),
    Edge(MARKET, "news", SUPPLIER),
    Edge(MARKET, "price_excess", HOUSEHOLDS, only_if=_is_elastic),
    Edge(FIRMS, "statement", BIDDERS),
    Edge(PORTFOLIO, "request", OPERATOR),
    Edge(OPERATOR, "permission", HOUSEHOLDS),
    Edge(OPERATOR, "set_points", FEEDER, only_if=_has_policy),
    Edge(HOUSEHOLDS, "loads", FEEDER),
    Edge(MARKET, "rows", RECORDER),
    Edge(FIRMS, "rows", RECORDER),
    Edge(OPERATOR, "rows", RECORDER, only_if=_has_policy),
    Edge(BIDDERS, "rows", RECORDER),
    Edge(SUPPLIER, "rows", RECORDER),
    Edge(HOUSEHOLDS, "rows", RECORDER),
    Edge(FEEDER, "rows", RECORDER),
    # The rest go back against the order of the stages, and so are delayed.
    Edge(FIRMS, "trading", MARKET),
    Edge(OPERATOR, "envelope", PORTFOLIO, only_if=_has_envelopes),
    Edge(BIDDERS, "submission", FIRMS, opening=_opening_bids),
    Edge(HOUSEHOLDS, "metering", MARKET),
    # Each opening draws a forecast, so results depend on there being two, in this order.
    Edge(HOUSEHOLDS, "flexibility", PORTFOLIO, opening=_draw_flexibility),
    Edge(HOUSEHOLDS, "flexibility", OPERATOR, opening=_draw_flexibility),
    Edge(FEEDER, "grid_state", OPERATOR),
    Edge(FEEDER, "grid_state", HOUSEHOLDS),
)


def messages_of(role: Role) -> list[str]:
    """The names of all the messages that a role may send or receive."""
    edges = [edge for edge in EDGES if role in (edge.source, edge.target)]
    return list(dict.fromkeys(edge.message for edge in edges))
