"""Reinforcement learning over a fixed set of actions, for many agents at once."""

import numpy as np

from .arrays import Floats, Ints

_REMEMBERED_PROFITS = 30  # how many of an agent's latest profits a new one is compared with
_MAX_REWARD = 3.0  # in standard deviations, either way
_ROUNDING = 1e-9  # Profits that vary by less than this share of their size count as constant.


class RothErev:
    """Agents that learn from their profits which of a fixed set of actions to play.

    The rule is Erev and Roth's, as modified by Nicolaisen, Petrov and Tesfatsion (2001). Each agent
    has a *propensity* for each action, and plays it with a chance in proportion to
    exp(propensity / temperature). After each round, the propensities become:

        the action played:  (1 - recency) * propensity + (1 - experimentation) * reward
        every other one:    (1 - recency + experimentation / (actions - 1)) * propensity

    A reward is a profit standardised against the agent's own recent ones, so one temperature suits
    agents of every size.

    Args:
        agent_count: How many agents there are.
        action_count: How many actions each chooses among.
        rng: The source of their choices.
        recency: The share of each propensity that is forgotten in a round.
        experimentation: How far the actions that were not played are kept in favour.
        temperature: The higher it is, the nearer the choice is to uniform.

    Raises:
        ValueError: If propensities would grow without limit. Its arguments are cause and remedy.
    """

    def __init__(
        self,
        agent_count: int,
        action_count: int,
        rng: np.random.Generator,
        recency: float = 0.1,
        experimentation: float = 0.2,
        temperature: float = 1.0,
    ) -> None:
        self._unplayed_growth = experimentation / (action_count - 1) if action_count > 1 else 0.0
        if self._unplayed_growth >= recency:
            raise ValueError(
                "the propensities of actions that are never played would grow without limit",
                "Keep experimentation / (actions - 1) below recency.",
            )
        self.propensity = np.ones((agent_count, action_count))  # [agent, action]
        self._rng = rng
        self._recency = recency
        self._experimentation = experimentation
        self._temperature = temperature
        self._recent_profits: list[Floats] = []  # [round][agent], oldest first

    def probabilities(self) -> Floats:
        """The chance of each choice, as [agent, action]."""
        # Taking off each agent's largest changes no share, and keeps `exp` from overflowing.
        below_best = self.propensity - self.propensity.max(axis=1, keepdims=True)
        weights = np.exp(below_best / self._temperature)
        shares: Floats = weights / weights.sum(axis=1, keepdims=True)
        return shares

    def choose(self) -> Ints:
        """Choose an action for each agent at random, by its `probabilities`."""
        random_numbers = self._rng.random((len(self.propensity), 1))
        # The action is the number of cumulative probabilities that the random number has passed.
        # The last is 1 and is left out, since rounding could put it below the random number.
        thresholds = self.probabilities().cumsum(axis=1)[:, :-1]
        chosen: Ints = (thresholds <= random_numbers).sum(axis=1)
        return chosen

    def learn(self, played: Ints, profit: Floats) -> None:
        """Reinforce each agent's action by how its profit compares with its recent profits."""
        reward = self._standardised(profit)
        self._recent_profits = [*self._recent_profits, profit.copy()][-_REMEMBERED_PROFITS:]
        self.reinforce(played, reward.clip(-_MAX_REWARD, _MAX_REWARD))

    def reinforce(self, played: Ints, reward: Floats) -> None:
        """Update the propensities, given the action that each agent played and its reward."""
        gain = self._unplayed_growth * self.propensity
        gain[np.arange(len(played)), played] = (1 - self._experimentation) * reward
        self.propensity = (1 - self._recency) * self.propensity + gain

    def _standardised(self, profit: Floats) -> Floats:
        """Standard deviations above each agent's recent mean, or 0 until its profits vary."""
        score = np.zeros(len(profit))
        if len(self._recent_profits) > 1:
            mean = np.mean(self._recent_profits, axis=0)
            deviation = np.std(self._recent_profits, axis=0, ddof=1)
            varies = deviation > _ROUNDING * (1 + abs(mean))
            np.divide(profit - mean, deviation, out=score, where=varies)
        return score
