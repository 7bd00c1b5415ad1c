"""Where the households are on a feeder, and which devices they have."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints, sum_by
from ..messages import Connections
from ..randomness import stream
from .settings import CustomerSettings


class Population:
    """An owner is an aggregator's number, or one past the last for a device without one."""

    def __init__(
        self,
        connections: Connections,
        settings: CustomerSettings,
        firm_shares: Sequence[float],
        seed: int,
        feeder: str,
    ) -> None:
        self.connections = len(connections.names)
        self.households = _households(connections.nominal_kw / settings.nominal_kw_per_household)
        connection = np.repeat(np.arange(self.connections), self.households)

        def lottery(name: str) -> Floats:
            return stream(seed, f"{feeder}/population/{name}").random(len(connection))

        # Raising a share adds devices and moves none, so that runs compare pair by pair.
        roofs = lottery("roofs")
        has_pv, has_battery = (
            _first(roofs, settings.pv.share),
            _first(roofs, settings.batteries.share),
        )
        has_vehicle = _first(lottery("vehicles"), settings.vehicles.share)
        owner = np.searchsorted(np.cumsum(firm_shares), lottery("contracts"), side="right")

        self.vehicle_household: Ints = np.flatnonzero(has_vehicle)
        self.vehicle_connection: Ints = connection[has_vehicle]
        self.vehicle_owner: Ints = owner[has_vehicle]
        self.battery_connection: Ints = connection[has_battery]
        self.battery_owner: Ints = owner[has_battery]
        pv_kw = np.where(has_pv, settings.pv.peak_kw, 0.0)
        self.battery_pv_kw: Floats = pv_kw[has_battery]
        self.pv_kw = sum_by(connection, pv_kw, self.connections)
        self.counts = {
            "households": len(connection),
            "vehicles": int(has_vehicle.sum()),
            "batteries": int(has_battery.sum()),
            "pv_systems": int(has_pv.sum()),
        }


def _households(exact: Floats) -> Ints:
    """Round the running total, so that many equal loads do not all round the same way."""
    totals = np.floor(np.maximum(exact, 1).cumsum() + 0.5).astype(np.int64)
    counts: Ints = np.diff(totals, prepend=0)
    return counts


def _first(tickets: Floats, share: float) -> Bools:
    return tickets.argsort().argsort() < round(share * len(tickets))
