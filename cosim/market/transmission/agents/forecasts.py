"""What generators have seen in one market, and the models that they fit to it."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ..settings import ForecastSettings
from .families import NORMAL, Family
from .gamlss import Choice, FitError, Mean, Model, Terms, fit, least_squares, select

_MIN_MW = 0.01
_DAYS_BETWEEN_SELECTIONS = 28


class History(NamedTuple):
    """Days in a row. A day has 48 slots, or one that holds its means."""

    price: Floats  # [agent, day, slot]
    mw: Floats
    load_mw: Floats  # [day, slot]


class Forecasts:
    """Each agent has a model of its price for each family, and a normal one of its volume.

    Models are fitted when first asked for after each refit day. Agents that have seen the same
    prices share theirs.
    """

    NOT_STATE = ("_calendars",)  # a cache

    def __init__(self, settings: ForecastSettings, opening: History, first_day: date) -> None:
        """`opening` ends on the day before `first_day`."""
        self.failed_fits = 0
        self._settings, (_, days, self._slots) = settings, opening.price.shape
        self._seen = opening._replace(mw=np.maximum(opening.mw, _MIN_MW))
        self._origin = first_day.toordinal() - days
        self._lags = (1,) if self._slots == 1 else (1, 2, 7)
        self._today = days
        self._window_start = self._window_stop = 0
        self._selected_on, self._choices = days, dict[tuple[int, str], Choice]()
        self._calendars: dict[range, Terms] = {}
        self._volumes: dict[int, Model] = {}
        self._prices: dict[tuple[int, str], Model] = {}
        self._means: dict[tuple[int, tuple[str, ...]], Mean] = {}
        self._twin: list[int] = []

    @property
    def _window(self) -> range:
        return range(self._window_start, self._window_stop)

    @property
    def _rows(self) -> slice:
        return slice(self._window_start, self._window_stop)

    def begin(self, day: date, load_mw: Floats) -> None:
        """Make `day` the one to forecast. Its load is anticipated."""
        self._today = today = day.toordinal() - self._origin
        if today >= len(self._seen.load_mw):
            more = ((0, 0), (0, min(today, 365)), (0, 0))
            self._seen = History(*(np.pad(each, more[-each.ndim :]) for each in self._seen))
        self._seen.load_mw[today] = load_mw
        self._calendars = {days: c for days, c in self._calendars.items() if days == self._window}
        if not self._window or today >= self._window.stop + self._settings.refit_days:
            self._refit()

    def observe(self, price: Floats, mw: Floats) -> None:
        """The day's outcome, [agent, slot]. Where there was no price, the day before repeats."""
        for seen, new in (self._seen.price, price), (self._seen.mw, np.maximum(mw, _MIN_MW)):
            seen[:, self._today] = np.where(np.isnan(price), seen[:, self._today - 1], new)

    def volume_mw(self, agent: int) -> Any:
        if agent not in self._volumes:
            y, terms = self._seen.mw[agent, self._rows].ravel(), self._volume_terms(agent)
            self._volumes[agent] = self._fit(NORMAL, y, terms, self._usual(terms))
        return self._volumes[agent].predict(self._volume_terms(agent, ahead=True))[0]

    def price(self, agent: int, family: Family) -> tuple[Family, list[Any]]:
        """The parameters of the day's prices. The family is normal if its own fit has failed."""
        key = self._twin[agent], family.name
        if key not in self._prices:
            self._prices[key] = self._fit_price(key[0], family)
        model = self._prices[key]
        return model.family, model.predict(self._price_terms(agent, ahead=True))

    def _refit(self) -> None:
        today = self._today
        first = max(today - (self._settings.window_days or today), self._lags[-1])
        self._window_start = first
        self._window_stop = today
        self._volumes = {}
        self._prices = {}
        self._means = {}
        firsts: dict[bytes, int] = {}
        seen = self._seen.price[:, first - self._lags[-1] : today].round(4)
        self._twin = [firsts.setdefault(each.tobytes(), n) for n, each in enumerate(seen)]
        if today >= self._selected_on + _DAYS_BETWEEN_SELECTIONS:
            self._selected_on, self._choices = today, {}

    def _fit_price(self, agent: int, family: Family) -> Model:
        y, terms = self._seen.price[agent, self._rows].ravel(), self._price_terms(agent)
        choice, how = self._usual(terms), self._settings.selection
        if how != "none":
            key = agent, "" if how == "mean" else family.name
            if key not in self._choices:
                self._choices[key] = select(family, y, terms, how, self._settings.selection_penalty)
            choice = (self._choices[key][0], choice[1]) if how == "mean" else self._choices[key]
        if self._slots == 1:
            return self._fit(family, y, terms, choice)
        # Half-hourly series are long, so all families share mu from least squares.
        if (agent, choice[0]) not in self._means:
            self._means[agent, choice[0]] = least_squares(y, terms, choice[0])
        return self._fit(family, y, terms, choice, self._means[agent, choice[0]])

    def _fit(
        self, family: Family, y: Floats, terms: Terms, choice: Choice, held: Mean | None = None
    ) -> Model:
        try:
            return fit(family, y, terms, choice, held)
        except FitError:
            self.failed_fits += 1
            return least_squares(y, terms, choice[0]).model

    def _usual(self, terms: Terms) -> Choice:
        return tuple(terms), ("lag_1",) * self._settings.varying_spread

    def _days(self, ahead: bool) -> range:
        return range(self._today, self._today + 1) if ahead else self._window

    def _price_terms(self, agent: int, *, ahead: bool = False) -> Terms:
        days, seen = self._days(ahead), self._seen.price[agent]
        terms = {f"lag_{lag}": _lagged(seen, days, lag) for lag in self._lags}
        if self._slots > 1:
            lowest = seen[days.start - 1 : days.stop - 1].min(axis=1)
            terms |= {"lowest": lowest.repeat(self._slots)[:, None], **self._calendar(days)}
        return terms

    def _volume_terms(self, agent: int, *, ahead: bool = False) -> Terms:
        days = self._days(ahead)
        terms = {"lag_1": _lagged(self._seen.mw[agent], days, 1)}
        if self._slots > 1:
            terms |= {"load": _lagged(self._seen.load_mw, days, 0), **self._calendar(days)}
        return terms

    def _calendar(self, days: range) -> Terms:
        if days not in self._calendars:
            weekday = (self._origin + np.array(days)) % 7
            self._calendars[days] = {
                "weekday": np.eye(7)[weekday, 1:].repeat(self._slots, axis=0),
                "period": np.tile(np.eye(self._slots)[:, 1:], (len(days), 1)),
            }
        return self._calendars[days]


def _lagged(series: Floats, days: range, lag: int) -> Floats:
    return series[days.start - lag : days.stop - lag].reshape(-1, 1)
