"""The firms' profit and loss and their balance sheets. Every array is by firm."""

import numpy as np

from ...core.arrays import Bools, Floats
from .appraisal import capex_gbp, hurdle_gbp, net_income_gbp, opex_gbp_per_year
from .settings import CapitalSettings, CostSettings


class Books:
    """There is no debt: shareholders fund every investment and take each year's profit."""

    def __init__(self, costs: CostSettings, capital: CapitalSettings, firms: int) -> None:
        self._costs, self._capital = costs, capital
        self.capex_gbp, self.plant_gbp, self.cash_gbp, self.equity_gbp = np.zeros((4, firms))
        self.most_customers, self._ever_hedged = np.zeros((2, firms))
        self._opex_gbp, self._depreciation_gbp, self._hurdle_gbp = np.zeros((3, firms))  # a year
        self._income_gbp, self._shortfall_gbp = np.zeros((2, firms))  # so far this year

    def resize(self, customers: Floats, hedged: Bools, trading: Bools) -> None:
        """Invest in whatever is new. Nothing is recovered when customers leave."""
        costs = self._costs
        self.most_customers = np.maximum(self.most_customers, customers)
        self._ever_hedged = np.maximum(self._ever_hedged, hedged & trading)
        needed = capex_gbp(costs, self.most_customers, self._ever_hedged)
        invested = np.where(trading, needed - self.capex_gbp, 0)
        subscribed = self._capital.equity_per_capex * invested
        self.capex_gbp += invested
        self.plant_gbp += invested
        self.equity_gbp += subscribed
        self.cash_gbp += subscribed - invested
        in_use = self.capex_gbp * trading
        self._opex_gbp = opex_gbp_per_year(costs, customers, hedged.astype(float)) * trading
        self._depreciation_gbp = in_use / costs.depreciation_years
        self._hurdle_gbp = hurdle_gbp(costs, self._capital, in_use, self._opex_gbp)

    def post(self, retained_gbp: Floats, years: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Enter a day's trading. Returns its OPEX, depreciation, tax and net income."""
        opex, depreciation = self._opex_gbp * years, self._depreciation_gbp * years
        income = net_income_gbp(self._capital, retained_gbp, opex, depreciation)
        tax = retained_gbp - opex - depreciation - income
        # Plant that is written off is bought again, out of the cash that depreciation kept back.
        renewed = self.capex_gbp * (self.plant_gbp < depreciation - 1e-3)
        self.plant_gbp += renewed - depreciation
        self.cash_gbp += retained_gbp - opex - tax - renewed
        self.equity_gbp += income
        self._income_gbp += income
        self._shortfall_gbp += self._hurdle_gbp * years - retained_gbp
        return opex, depreciation, tax, income

    def need_gbp(self, years_left: float) -> Floats:
        """What must still be retained this year to cover its costs and required return."""
        return np.maximum(self._shortfall_gbp + self._hurdle_gbp * years_left, 0)

    def close_year(self) -> Floats:
        """Pay out the year's profit, and return its net income. A loss reduces the equity."""
        income = self._income_gbp
        dividend = np.maximum(income, 0)
        self.cash_gbp -= dividend
        self.equity_gbp -= dividend
        self._income_gbp, self._shortfall_gbp = np.zeros((2, len(income)))
        return income
