"""What generators have seen in one market, and the regressions with which they forecast it.

An *agent* is a generator that chooses its own offers. A day has 48 *slots*, or with daily offers
one that holds its means. Days are numbered from the start of the history.

A *family* is a type of distribution, with a mean mu, a spread sigma and perhaps shapes. A *term*
is a named explanatory variable, and a *formula* lists the terms of each of those parameters.
"""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ..settings import ForecastSettings
from .families import NORMAL, Family
from .gamlss import (
    MU,
    SIGMA,
    FitError,
    FittedModel,
    Formula,
    LeastSquaresFit,
    Terms,
    fit,
    least_squares,
)
from .selection import select_terms

_MIN_MW = 0.01  # Lower volumes are recorded as this.
_DAYS_BETWEEN_SELECTIONS = 28
_MAX_DAYS_ADDED = 365  # to the history's arrays at one time
_DAYS_A_WEEK = 7
# Agents whose prices have been equal to this many decimals share their price models.
_PRICE_DECIMALS = 4


class History(NamedTuple):
    """A market's outcomes on consecutive days."""

    price: Floats  # [agent, day, slot]
    mw: Floats  # [agent, day, slot]
    load_mw: Floats  # [day, slot]


class NodalPriceForecast(NamedTuple):
    """The distribution of an agent's price on one day."""

    family: Family
    parameters: list[Any]  # mu, sigma and the shapes, each by slot or a single number


class Forecasts:
    """Each agent's models: one of its price for each family, and a normal one of its volume.

    Every few days the models are dropped and the window of days that they are fitted to moves
    on. Each is then fitted again when it is first asked for.
    """

    NOT_STATE = ("_calendars",)  # a cache

    def __init__(self, settings: ForecastSettings, opening: History, first_day: date) -> None:
        """`opening` ends on the day before `first_day`."""
        _, day_count, slot_count = opening.price.shape
        self.failed_fits = 0  # a count
        self._settings = settings
        self._slot_count = slot_count
        self._price_lags = (1,) if slot_count == 1 else (1, 2, _DAYS_A_WEEK)  # in days
        self._history = opening._replace(mw=np.maximum(opening.mw, _MIN_MW))
        self._first_ordinal = first_day.toordinal() - day_count
        self._today = day_count
        self._window_start = 0
        self._window_stop = 0
        self._calendars: dict[range, Terms] = {}

        self._volume_models: dict[int, FittedModel] = {}
        # For each agent, the first that has seen the same prices. The rest are keyed by that one.
        self._same_prices_as: list[int] = []
        self._price_models: dict[tuple[int, str], FittedModel] = {}  # and by family
        self._mean_fits: dict[tuple[int, tuple[str, ...]], LeastSquaresFit] = {}  # and by terms
        self._selected_formulas: dict[tuple[int, str], Formula] = {}  # and by family
        self._selected_on = day_count

    def begin_day(self, day: date, load_mw: Floats) -> None:
        """Make `day` the one to forecast. `load_mw` is its expected load, by slot."""
        self._today = day.toordinal() - self._first_ordinal
        if self._today >= len(self._history.load_mw):
            self._lengthen_history()
        self._history.load_mw[self._today] = load_mw
        window = self._window
        self._calendars = {days: terms for days, terms in self._calendars.items() if days == window}
        if not window or self._today >= window.stop + self._settings.refit_days:
            self._move_window()

    def observe(self, price: Floats, mw: Floats) -> None:
        """Record the day's outcome, [agent, slot]. Where there was no price, yesterday repeats."""
        today = self._today
        history = self._history
        was_closed = np.isnan(price)
        mw = np.maximum(mw, _MIN_MW)
        history.price[:, today] = np.where(was_closed, history.price[:, today - 1], price)
        history.mw[:, today] = np.where(was_closed, history.mw[:, today - 1], mw)

    def volume_mw(self, agent: int) -> Any:
        """Forecast an agent's volume today, by slot."""
        if agent not in self._volume_models:
            terms = self._volume_terms(agent, self._window)
            observed = _lagged(self._history.mw[agent], self._window, lag=0).ravel()
            self._volume_models[agent] = self._fit(NORMAL, observed, terms, self._usual(terms))
        return self._volume_models[agent].predict(self._volume_terms(agent, self._just_today))[MU]

    def price(self, agent: int, family: Family) -> NodalPriceForecast:
        """Forecast an agent's price today. The forecast is normal if `family` failed to fit."""
        first_alike = self._same_prices_as[agent]
        key = (first_alike, family.name)
        if key not in self._price_models:
            self._price_models[key] = self._fit_price(first_alike, family)
        model = self._price_models[key]
        terms = self._price_terms(agent, self._just_today)
        return NodalPriceForecast(model.family, model.predict(terms))

    @property
    def _window(self) -> range:
        """The days that the models are fitted to."""
        return range(self._window_start, self._window_stop)

    @property
    def _just_today(self) -> range:
        return range(self._today, self._today + 1)

    def _lengthen_history(self) -> None:
        """Make room for many more days at once, so that the arrays are seldom copied."""
        more_days = (0, min(self._today, _MAX_DAYS_ADDED))
        same = (0, 0)
        self._history = History(
            price=np.pad(self._history.price, (same, more_days, same)),
            mw=np.pad(self._history.mw, (same, more_days, same)),
            load_mw=np.pad(self._history.load_mw, (more_days, same)),
        )

    def _move_window(self) -> None:
        """End the window at yesterday, and drop the models that were fitted to the old one."""
        today = self._today
        max_lag = max(self._price_lags)
        self._window_start = max(today - (self._settings.window_days or today), max_lag)
        self._window_stop = today
        self._volume_models = {}
        self._price_models = {}
        self._mean_fits = {}
        if today >= self._selected_on + _DAYS_BETWEEN_SELECTIONS:
            self._selected_on = today
            self._selected_formulas = {}

        prices = self._history.price[:, self._window_start - max_lag : today].round(_PRICE_DECIMALS)
        first_to_see: dict[bytes, int] = {}
        self._same_prices_as = [
            first_to_see.setdefault(series.tobytes(), agent) for agent, series in enumerate(prices)
        ]

    def _fit_price(self, agent: int, family: Family) -> FittedModel:
        observed = _lagged(self._history.price[agent], self._window, lag=0).ravel()
        terms = self._price_terms(agent, self._window)
        formula = self._price_formula(agent, family, observed, terms)
        if self._slot_count == 1:
            return self._fit(family, observed, terms, formula)
        # Half-hourly series are long, so all families share one mu from least squares.
        key = (agent, formula[MU])
        if key not in self._mean_fits:
            self._mean_fits[key] = least_squares(observed, terms, formula[MU])
        return self._fit(family, observed, terms, formula, fixed_mean=self._mean_fits[key])

    def _price_formula(self, agent: int, family: Family, observed: Floats, terms: Terms) -> Formula:
        """The terms of a price model: the usual ones, or those of the latest stepwise selection."""
        method = self._settings.selection
        usual = self._usual(terms)
        if method == "none":
            return usual
        # Selection of the mean alone is by least squares, and so is the same for every family.
        key = (agent, "" if method == "mean" else family.name)
        if key not in self._selected_formulas:
            self._selected_formulas[key] = select_terms(
                family, observed, terms, method, penalty=self._settings.selection_penalty
            )
        selected = self._selected_formulas[key]
        return (selected[MU], usual[SIGMA]) if method == "mean" else selected

    def _usual(self, terms: Terms) -> Formula:
        """The formula in which mu has every term, and sigma at most yesterday's value."""
        sigma_terms = ("lag_1",) if self._settings.varying_spread else ()
        return tuple(terms), sigma_terms

    def _fit(
        self,
        family: Family,
        observed: Floats,
        terms: Terms,
        formula: Formula,
        fixed_mean: LeastSquaresFit | None = None,
    ) -> FittedModel:
        """Fit a model, or if that fails, count the failure and fall back on least squares."""
        try:
            return fit(family, observed, terms, formula, fixed_mean)
        except FitError:
            self.failed_fits += 1
            return least_squares(observed, terms, formula[MU]).model

    def _price_terms(self, agent: int, days: range) -> Terms:
        """What explains an agent's prices on some days, with a row for each day and slot."""
        prices = self._history.price[agent]
        terms = {f"lag_{lag}": _lagged(prices, days, lag) for lag in self._price_lags}
        if self._slot_count > 1:
            lowest_yesterday = prices[days.start - 1 : days.stop - 1].min(axis=1)
            terms["lowest"] = lowest_yesterday.repeat(self._slot_count)[:, None]
            terms.update(self._calendar_terms(days))
        return terms

    def _volume_terms(self, agent: int, days: range) -> Terms:
        """What explains an agent's volumes on some days, with a row for each day and slot."""
        terms = {"lag_1": _lagged(self._history.mw[agent], days, lag=1)}
        if self._slot_count > 1:
            terms["load"] = _lagged(self._history.load_mw, days, lag=0)
            terms.update(self._calendar_terms(days))
        return terms

    def _calendar_terms(self, days: range) -> Terms:
        """Dummy variables for each weekday and slot but the first, which the constant covers."""
        if days not in self._calendars:
            weekday = (self._first_ordinal + np.array(days)) % _DAYS_A_WEEK
            self._calendars[days] = {
                "weekday": np.eye(_DAYS_A_WEEK)[weekday, 1:].repeat(self._slot_count, axis=0),
                "period": np.tile(np.eye(self._slot_count)[:, 1:], (len(days), 1)),
            }
        return self._calendars[days]


def _lagged(series: Floats, days: range, lag: int) -> Floats:
    """One column of the values of `series`, [day, slot], from `lag` days before each of `days`."""
    return series[days.start - lag : days.stop - lag].reshape(-1, 1)
