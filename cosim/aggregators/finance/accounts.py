"""The daily tables of firms' accounts, and the accounts of firms that only dispatch devices.

*At market scale* means multiplied by the number of like feeders that each feeder represents. *Share
payments* go to customers who get a share of their firm's revenue, and a *hedge* insures what the
firm keeps.
"""

from calendar import isleap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.clock import SETTLEMENT_LAG_PERIODS, Clock
from ...core.messages import Row, TableSpec
from .books import Books, DailyResult
from .settings import FinanceSettings

# The items of a day's trading, in the order of the rows that `DailyAccounts.post` takes.
TRADING = (
    "delivered_mwh",
    "sales_gbp",
    "share_payments_gbp",
    "other_payments_gbp",
    "hedge_premiums_gbp",
    "hedge_payouts_gbp",
    "other_trading_gbp",
)
_ACCOUNTS = (*TRADING, *DailyResult._fields)
_SHEET = "capex_gbp", "plant_gbp", "cash_gbp", "equity_gbp"


def daily_table(table: str, units: Mapping[str, str], names: Sequence[str]) -> TableSpec:
    """A daily table with a column for each item and firm. A row is [item, firm], flattened."""
    columns: dict[str, str] = {}
    for item, unit in units.items():
        columns |= {f"{name}.{item}": unit for name in names}
    return TableSpec.of(table, columns).occasionally()


class DailyAccounts:
    """Posts each day's trading to the books, and makes its rows."""

    def __init__(self, books: Books, names: Sequence[str]) -> None:
        self._books = books
        units = dict.fromkeys(_ACCOUNTS, "GBP") | {"delivered_mwh": "MWh"}
        shares = {f"{name}.share_pct": "%" for name in names} | {"hhi": "index"}
        self.tables = (
            daily_table("accounts", units, names),
            daily_table("balance_sheets", dict.fromkeys(_SHEET, "GBP"), names),
            TableSpec.of("market_shares", shares).occasionally(),
        )

    def post(self, period: int, years: float, trading: Floats, customers: Floats) -> list[Row]:
        """Enter the day that `period` ends, and give its rows.

        The day is `years` long, `trading` is [`TRADING`, firm], and `customers` has each firm's
        number of customers.
        """
        gbp = dict(zip(TRADING, trading, strict=True))
        retained_gbp = (
            gbp["sales_gbp"]
            + gbp["other_trading_gbp"]
            + gbp["hedge_payouts_gbp"]
            - gbp["share_payments_gbp"]
            - gbp["other_payments_gbp"]
            - gbp["hedge_premiums_gbp"]
        )
        costs = self._books.post(retained_gbp, years)
        sheet = [getattr(self._books, item) for item in _SHEET]
        accounts, balance_sheets, market_shares = self.tables
        return [
            Row(accounts, period, np.ravel([*trading, *costs])),
            Row(balance_sheets, period, np.ravel(sheet)),
            Row(market_shares, period, np.append(*concentration(customers))),
        ]


class DeviceAccounts:
    """The accounts of firms that only dispatch devices.

    They add up the rows of the `cash` table, whichever model posts them, so that no payment is
    missed. The firms are that table's first columns.
    """

    def __init__(
        self, settings: FinanceSettings, names: Sequence[str], customers: Floats, clock: Clock
    ) -> None:
        """`customers` has how many homes' devices each firm dispatches, at market scale."""
        self._clock = clock
        self._customers = customers
        firm_count = len(names)
        self._books = Books(settings.costs, settings.capital, firm_count)
        self._books.resize(
            customers, hedged=np.zeros(firm_count, bool), trading=np.ones(firm_count, bool)
        )
        self._daily = DailyAccounts(self._books, names)
        self._customer_table = TableSpec.uniform(
            "aggregator_customers", tuple(names), "count"
        ).occasionally()
        self.tables = (*self._daily.tables, self._customer_table)
        self._cash_gbp: dict[int, Floats] = defaultdict(lambda: np.zeros(firm_count))  # by day

    def step(self, now: int, rows: Iterable[Row]) -> list[Row]:
        """Take all of a step's rows, and give a day's accounts once its last period is settled."""
        clock = self._clock
        customers = self._customers
        for table, period, values in rows:
            if table.name == "cash" and period in clock.recorded:
                self._cash_gbp[clock.day.item(period)] += values[: len(customers)]
        period = now - SETTLEMENT_LAG_PERIODS
        if period not in clock.recorded or not clock.ends_day(period):
            return []
        day = clock.day.item(period)
        trading = np.zeros((len(TRADING), len(customers)))
        trading[TRADING.index("other_trading_gbp")] = self._cash_gbp.pop(day, 0)
        today, tomorrow = clock.dates[day : day + 2]
        day_rows = self._daily.post(period, 1 / days_in(today.year), trading, customers)
        if tomorrow.year != today.year:
            self._books.close_year()
        return [*day_rows, Row(self._customer_table, period, customers)]


def concentration(customers: Floats) -> tuple[Floats, float]:
    """Each firm's share in per cent, and the Herfindahl-Hirschman index."""
    share_pct = 100 * customers / (customers.sum() or np.nan)
    return share_pct, float(share_pct @ share_pct)


def days_in(year: int) -> int:
    """The length of a calendar year."""
    return 365 + isleap(year)
