"""The typed values that cross mosaik edges.

mosaik passes them by reference and keeps them, so nobody changes an array once it is sent.
Market volumes are MW, positive for selling, which for an aggregator means less import. Device
powers are kW, positive for import. Arrays with a `firm` axis follow the scenario's order of
aggregators; the `kind` axis follows the registry. A feeder's devices are numbered kind by kind.

With a transmission network, a firm holds one position at each *place*, which is a node that has
feeders. To and from the market, the `firm` axis then repeats for each place in turn.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Floats, Ints

# The columns of `zip_parts` for active power at constant current and at constant power.
I_KW = 1
P_KW = 2


def to_market(feeder_kw: Floats, represents: float) -> Floats:
    """Scale one feeder's kW (or kWh) to the MW (or MWh) of all the feeders it stands for.

    Acceptances come back as shares of what was offered, so there is no inverse.
    """
    return feeder_kw * (represents / 1000)


class Order(NamedTuple):
    """An aggregator's intraday order. What does not trade at once is cancelled."""

    firm: int
    period: int
    mw: float
    limit_price: float


class Fill(NamedTuple):
    firm: int
    period: int
    mw: float


@dataclass(frozen=True, slots=True)
class AuctionResult:
    periods: range
    prices: Floats
    sold_mw: Floats  # [period, firm]
    place_prices: Floats | None = None  # [period, place], with a transmission network


@dataclass(frozen=True, slots=True)
class BalancingOffers:
    """Aggregators' notification, bids and offers for one period. Volumes are not negative."""

    period: int
    notified_mw: Floats  # [firm], signed
    offer_mw: Floats  # [firm, kind], as are the rest
    offer_price: Floats
    bid_mw: Floats
    bid_price: Floats

    def with_pairs(
        self, offer_mw: Floats, offer_price: Floats, bid_mw: Floats, bid_price: Floats
    ) -> "BalancingOffers":
        """A copy with further bid-offer pairs, [firm, pair], after each firm's present ones."""
        return BalancingOffers(
            period=self.period,
            notified_mw=self.notified_mw,
            offer_mw=np.hstack([self.offer_mw, offer_mw]),
            offer_price=np.hstack([self.offer_price, offer_price]),
            bid_mw=np.hstack([self.bid_mw, bid_mw]),
            bid_price=np.hstack([self.bid_price, bid_price]),
        )


class Clearing(NamedTuple):
    """How a period was balanced. A market that pays as bid publishes no others' offers."""

    need_mw: float  # positive when short
    price: float  # what the last MWh in that direction was worth to its provider
    others_price: Floats
    others_mw: Floats

    @property
    def pays_as_cleared(self) -> bool:
        """Whether every provider is paid `price`, rather than what it asked."""
        return len(self.others_mw) > 0


@dataclass(frozen=True, slots=True)
class MarketNews:
    """Market to Aggregators."""

    period: int
    day_ahead_price: float
    auction_call: range | None  # the auction for these periods closes at the next step
    auction: AuctionResult | None
    fills: tuple[Fill, ...]
    accepted_share: Floats  # [firm, kind]: of this period's offer if positive, of its bid if not
    place_prices: Floats | None = None  # [place], this period's day-ahead prices
    clearing: Clearing | None = None  # only where customers bid their capacity, as is the next
    receipts_gbp: Floats | None = None  # [firm], for the period that has just been settled

    def at(self, place: int) -> "MarketNews":
        """The news as one place sees it: its own prices, and each firm's position there."""
        if self.place_prices is None:
            return self
        firms, auction = len(self.accepted_share) // len(self.place_prices), self.auction
        first, own = place * firms, slice(place * firms, (place + 1) * firms)
        if auction and auction.place_prices is not None:
            prices, sold_mw = auction.place_prices[:, place], auction.sold_mw[:, own]
            auction = replace(auction, prices=prices, sold_mw=sold_mw, place_prices=None)
        fills = (each._replace(firm=each.firm - first) for each in self.fills)
        return replace(
            self,
            day_ahead_price=self.place_prices.item(place),
            auction=auction,
            fills=tuple(each for each in fills if 0 <= each.firm < firms),
            accepted_share=self.accepted_share[own],
            place_prices=None,
        )


@dataclass(frozen=True, slots=True)
class Trading:
    """Aggregators to Market."""

    day_ahead_mw: Floats | None  # [period, firm], answering the auction call
    orders: tuple[Order, ...]
    balancing: BalancingOffers
    metering: "Metering | None" = None  # of flexible capacity, in the period before


class Baseline(NamedTuple):
    """A forecast of a later period without dispatch."""

    loads: "CompositeLoads"
    device_kw: Floats  # a vehicle's only if it is already plugged in


class PowerLimits(NamedTuple):
    """What each device can do in a period, in kW."""

    alone_kw: Floats  # what it does without a set-point
    baseline_kw: Floats
    floor_kw: Floats  # the least that it can draw
    min_kw: Floats  # the least that it obeys, since its household would otherwise lose out
    max_kw: Floats


class DeviceOutlook(Protocol):
    """One kind's telemetry for a coming period. Voltages are the last measured, by connection."""

    @property
    def connection(self) -> Ints: ...

    def room(self, last_voltage_pu: Floats) -> PowerLimits: ...

    def add_load(
        self, kw: Floats, last_voltage_pu: Floats, zip_parts: Floats, export_kw: Floats
    ) -> None:
        """Add what the devices draw when set to `kw`. It follows `room`."""

    def discharges(self, kw: Floats) -> list["Discharge"]:
        """The export that `add_load` adds, device by device."""


@dataclass(frozen=True, slots=True)
class Outlook:
    """What the network operator knows of a coming period: devices' telemetry, and a forecast."""

    zip_parts: Floats  # [connection, 6], of undispatchable demand, with the forecast's error
    pv_kw: Floats  # [connection], likewise
    solar_pu: float
    devices: Sequence[DeviceOutlook]
    later: Baseline | None  # for the period whose envelope is due
    inverter_kw: Floats | None = None  # as in CompositeLoads


class Dispatched(NamedTuple):
    """How far each device's import was below its baseline's, at each stage of one period."""

    set_kw: Floats  # NaN for one that had no set-point
    requested_kw: Floats  # within its own limits
    permitted_kw: Floats  # after the network operator's cut
    delivered_kw: Floats
    bought_kw: Floats  # the part of `set_kw` that the network operator bought
    bought_gbp: Floats


class Purchase(NamedTuple):
    """What the network operator bought in one period, by device."""

    kw: Floats  # positive for less import
    gbp: Floats


@dataclass(frozen=True, slots=True)
class Flexibility:
    """Customers to Aggregators and Network operator: the devices at the start of `period`."""

    period: int
    devices: Mapping[str, object]  # the state of each kind that the feeder has
    last_wear_kwh: Floats  # [firm], discharge above the baseline's in the period before
    outlook: Outlook | None = None  # only for an operator that has a policy
    dispatched: Dispatched | None = None  # two periods before, of devices under contracts


class Application(NamedTuple):
    """What aggregators would like each device to do in the period whose envelope is due."""

    plan_kw: Floats  # NaN for a device that has no aggregator, or is not plugged in
    urgent_kw: Floats  # the part of the plan that cannot safely be left until later
    offer_kw: Floats  # the room wanted below the plan, for balancing
    bid_kw: Floats  # and above it


class LocalOffers(NamedTuple):
    """What aggregators ask for moving each device from its set-point. NaN is no offer."""

    less_import_price: Floats
    more_import_price: Floats
    balancing_kw: Floats  # accepted nationally, and positive for less import


@dataclass(frozen=True, slots=True)
class Envelope:
    """Network operator to Aggregators: how far dispatch may move each connection's power."""

    period: int
    import_kw: Floats  # [connection], above the baseline
    export_kw: Floats  # [connection], below it
    lowest_kw: Floats  # [device], its part of those limits, or NaN if it did not apply
    highest_kw: Floats


@dataclass(frozen=True, slots=True)
class Request:
    """Aggregators to Network operator, for one feeder."""

    period: int
    set_point_kw: Floats  # [device]; NaN leaves a device uncontrolled
    application: Application | None = None
    local_offers: LocalOffers | None = None
    owner: Ints | None = None  # [device], after a switch, and with capacity's local offers
    max_local_kw: Floats | None = None  # [device], how far those offers go


@dataclass(frozen=True, slots=True)
class Permission:
    """Network operator to Customers."""

    request: Request
    share: Floats  # how far each device may go from its baseline towards its set-point
    payment_gbp: Floats | None = None  # [firm], at market scale, for changing the set-points
    purchase: Purchase | None = None  # what that paid for


@dataclass(frozen=True, slots=True)
class SetPoints:
    """Network operator to Grid. They hold for one period, in place of the feeder's own controls.

    A reactive share is of the most that a unit can give at its output: 1 supplies, -1 absorbs.
    """

    period: int
    taps: Floats
    capacitor_states: Floats  # [step]
    reactive_share: Floats  # each connection's inverters, then each of the model's own DG units


@dataclass(frozen=True, slots=True)
class Connections:
    """A feeder's connection points: one for each phase of each of its loads."""

    names: tuple[str, ...]
    nominal_kw: Floats


class Discharge(NamedTuple):
    """What each device of one kind would export, before any volt-watt curve."""

    connection: Ints
    kw: Floats  # zero or negative for a device that is not exporting
    rated_kw: float
    roof_kw: Floats | float = 0.0  # the rating of the PV with which it shares its cap


@dataclass(frozen=True, slots=True)
class CompositeLoads:
    """Customers to Grid. Export that is not in `discharges` is PV, at `solar_pu` of its rating."""

    period: int
    zip_parts: Floats  # [connection, 6]: Z, I and P parts in kW, then in kvar, at nominal voltage
    export_kw: Floats  # [connection], at constant power and unity power factor
    solar_pu: float  # PV output over its rating, for the feeder model's own PV
    inverter_kw: Floats | None = None  # [connection], the rating of the inverters that are awake
    dispatch_kw: Floats | None = None  # [connection, 2]: I and P parts of real less baseline import
    discharges: Sequence[Discharge] = ()


@dataclass(frozen=True, slots=True)
class GridState:
    """Grid to Network operator and Customers. Without a good solution the figures are NaN."""

    period: int
    converged: bool
    connection_pu: Floats  # of each connection's own nominal voltage
    taps: Floats
    v_min_pu: float
    v_max_pu: float
    source_kw: float
    capacitor_states: Floats | None = None
    export_cap_pu: Floats | None = None  # [connection], volt-watt's cap, as a share of rated power
    taps_held: tuple[str, ...] = ()  # the regulators that another simulator sets


@dataclass(frozen=True, slots=True)
class Metering:
    """Customers to Market, at market scale. Positive means less import."""

    period: int
    dispatch_mwh: Floats  # [firm]
    supplier_mwh: float  # what voltage and price have taken off the appliances' demand
    feeder: str = ""  # which places it on a transmission network


class DeviceReading(NamedTuple):
    """Another simulator's device: its departure from baseline, and its latest bid-offer pair."""

    moved_kw: float  # positive for less import
    offer_kw: float
    offer_price: float
    bid_kw: float
    bid_price: float


@dataclass(frozen=True, slots=True)
class OutsideReading:
    """Grid to Aggregators: what other simulators did on one feeder."""

    period: int
    feeder: str
    converged: bool
    injected_kw: float  # by them all, the devices included
    devices: dict[str, DeviceReading]


class Derivation(NamedTuple):
    """How a table comes from rows of raw readings. A day's at once costs far less than each."""

    width: int  # of a row as it is sent
    of_block: Callable[[Floats], Floats]


@dataclass(frozen=True)
class TableSpec:
    """A result table that a model fills. `feeder` is empty for a national one."""

    name: str
    columns: tuple[str, ...]
    units: tuple[str, ...]
    feeder: str = ""
    occasional: bool = False  # it holds only the periods for which a row is sent
    derived: Derivation | None = None

    def occasionally(self) -> "TableSpec":
        return replace(self, occasional=True)

    @classmethod
    def of(cls, name: str, units: dict[str, str], feeder: str = "") -> "TableSpec":
        return cls(name, tuple(units), tuple(units.values()), feeder)

    @classmethod
    def uniform(
        cls, name: str, columns: tuple[str, ...], unit: str, feeder: str = ""
    ) -> "TableSpec":
        return cls(name, columns, (unit,) * len(columns), feeder)


class Row(NamedTuple):
    """Anyone to Recorder. Rows sent for the same table and period add up."""

    table: TableSpec
    period: int
    values: Floats | tuple[float, ...]
