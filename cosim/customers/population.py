"""Where the customers are on a feeder, and which devices they have."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Bools, Floats, Ints, sum_by
from ..core.messages import Connections
from ..core.randomness import stream
from .settings import CustomerSettings

# Of the households' nominal power over the model's. Many models give each home a token 1 kW.
_NOTED_RATIO = 1.2
_WARNED_RATIO = 2.0
_WARNED_EXTRA_HOMES = 5


class Population:
    """Customers are numbered from 0: the households, then the businesses.

    An owner is an aggregator's number, or one past the last for a customer without one.
    """

    def __init__(
        self,
        connections: Connections,
        settings: CustomerSettings,
        firm_shares: Sequence[float],
        seed: int,
        feeder: str,
        households: int | None = None,
        businesses: int = 0,
    ) -> None:
        """Without a number of `households`, there are as many as the nominal loads stand for."""
        self._seed, self._feeder, nominal_kw = seed, feeder, connections.nominal_kw
        self.connections, self.firms = len(connections.names), len(firm_shares)
        self.households: Ints = (  # by connection, as is the next
            _sized(nominal_kw / settings.nominal_kw_per_household)
            if households is None
            else _shared(households, nominal_kw, self.stream("population/households"))
        )
        self.businesses = _shared(businesses, nominal_kw, self.stream("population/businesses"))
        self.homes = int(self.households.sum())
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if households is None:
            self._compare_with_loads(float(nominal_kw.sum()), settings.nominal_kw_per_household)
        self.connection: Ints = np.repeat(  # by customer, as are the next two
            np.tile(np.arange(self.connections), 2), np.r_[self.households, self.businesses]
        )
        contracts = self.stream("population/contracts").random(len(self.connection))
        self.owner: Ints = np.searchsorted(np.cumsum(firm_shares), contracts, side="right")
        self.customer_pv_kw = np.zeros(len(self.connection))

        # Homes with PV are the first to have a battery.
        with_pv = self.chosen("roofs", settings.pv.share)
        self.battery_household = self.chosen("roofs", settings.batteries.share)
        self.vehicle_household = self.chosen("vehicles", settings.vehicles.share)
        self.customer_pv_kw[with_pv] = settings.pv.peak_kw
        self.pv_kw = sum_by(self.connection, self.customer_pv_kw, self.connections)
        self.counts = {
            "households": self.homes,
            **({"businesses": businesses} if businesses else {}),
            "vehicles": len(self.vehicle_household),
            "batteries": len(self.battery_household),
            "pv_systems": len(with_pv),
        }

    def _compare_with_loads(self, nominal_kw: float, household_kw: float) -> None:
        """Say so if giving every connection a household has made more than the loads stand for."""
        matching = max(round(nominal_kw / household_kw), 1)
        ratio = self.homes * household_kw / nominal_kw
        if self.homes <= matching or ratio < _NOTED_RATIO:
            return
        finding = (
            f"Each phase of a load gets at least one household, so {nominal_kw:,.6g} kW of loads "
            f"became {self.homes:,} households. At {household_kw:g} kW each, that is {ratio:.1f} "
            "times the model's own load. Unless each phase does stand for a home, set the "
            f"feeder's `households` to {matching:,}, as in --set feeders.0.households={matching}."
        )
        serious = ratio > _WARNED_RATIO and self.homes - matching >= _WARNED_EXTRA_HOMES
        (self.warnings if serious else self.notes).append(finding)

    def stream(self, name: str) -> np.random.Generator:
        return stream(self._seed, f"{self._feeder}/{name}")

    def rank(self, lottery: str) -> Ints:
        """Each household's place in a named random order."""
        return self.stream(f"population/{lottery}").random(self.homes).argsort().argsort()

    def chosen(self, lottery: str, share: float) -> Ints:
        """Raising a share adds households and moves none, so that runs compare pair by pair."""
        winners: Bools = self.rank(lottery) < round(share * self.homes)
        return np.flatnonzero(winners)


def _sized(exact: Floats) -> Ints:
    """Round the running total, so that many equal loads do not all round the same way."""
    totals = np.floor(np.maximum(exact, 1).cumsum() + 0.5).astype(np.int64)
    counts: Ints = np.diff(totals, prepend=0)
    return counts


def _shared(count: int, nominal_kw: Floats, rng: np.random.Generator) -> Ints:
    """Exactly `count`, each connection being within one of its share of the nominal load."""
    # Connections often take the phases in turn, so their own order could load one phase alone.
    order, counts = rng.permutation(len(nominal_kw)), np.zeros(len(nominal_kw), np.int64)
    running = np.maximum(nominal_kw[order], 1e-9).cumsum()
    counts[order] = np.diff(np.floor(count * running / running[-1] + 0.5), prepend=0)
    return counts
