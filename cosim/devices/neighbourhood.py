"""What devices may know of the feeder that they are on.

The `customers` package has the classes that meet these protocols.

A *connection* is one phase of one of the feeder's loads. A *lottery* is a named random order of the
households. *ZIP parts* are a load's constant-impedance, constant-current and constant-power parts
at nominal voltage: three columns in kW, then three in kvar.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Clock
from ..inputs.homes.charging import ChargingRecord
from ..inputs.national import Weather


class Residents(Protocol):
    """A feeder's customers, numbered from 0: the households, then the businesses."""

    home_count: int
    connection_count: int
    firm_count: int
    connection: Ints  # [customer]
    owner: Ints  # [customer], its aggregator's number, or `firm_count` if it has none
    customer_pv_kw: Floats  # [customer], the rating of its PV

    def stream(self, name: str) -> np.random.Generator:
        """A new generator of the feeder's random stream of this name."""

    def rank(self, lottery: str) -> Ints:
        """Each household's place in a named random order."""

    def chosen(self, lottery: str, share: float) -> Ints:
        """The households that make up the first `share` of a named random order."""


class Uncontrolled(NamedTuple):
    """Undispatchable power at nominal voltage, in one period or in several along a first axis."""

    zip_parts: Floats  # [connection, 6], of the homes and the businesses
    home_kw: Floats  # [connection], of the connection's average home
    solar_pu: Floats  # PV output over its rating


class DemandProfile(Protocol):
    """The demand that no aggregator dispatches."""

    def at(self, period: int) -> Uncontrolled:
        """The demand and the sunshine in a period of the present day."""


class RetailTariff(Protocol):
    """A retail tariff whose price changes with the time."""

    def expected(self, day: int, first_period: int) -> Floats:
        """Prices in GBP/MWh from `first_period` to some days ahead, as known when `day` starts."""


class ForecastSkill(Protocol):
    """How well the network operator can foresee what households will do."""

    def blend_kw(self, true_kw: Floats, usual_kw: Floats) -> Floats:
        """A forecast that lies between what will happen and what usually does."""


class Neighbourhood(NamedTuple):
    """One feeder's customers and their surroundings, which all its devices share."""

    feeder: str
    people: Residents
    demand: DemandProfile
    clock: Clock
    weather: Weather
    tariff: RetailTariff | None  # None without a tariff, or with a flat one
    charging: ChargingRecord | None  # the user's record of charging sessions
