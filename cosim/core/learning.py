"""Reinforcement learning over a fixed set of actions, for many agents at once."""

import numpy as np

from .arrays import Floats, Ints

_REMEMBERED_PROFITS = 30
_LARGEST_REWARD = 3.0


class RothErev:
    """Erev and Roth's learner as modified by Nicolaisen, Petrov and Tesfatsion (2001).

    Choice is by softmax. Profits are standardised against each agent's own recent ones, so one
    temperature suits agents of every size.
    """

    def __init__(
        self,
        agents: int,
        actions: int,
        rng: np.random.Generator,
        recency: float = 0.1,
        experimentation: float = 0.2,
        temperature: float = 1.0,
    ) -> None:
        self._spread = experimentation / (actions - 1) if actions > 1 else 0.0
        if self._spread >= recency:
            raise ValueError(
                "the propensities of actions that are never played would grow without limit",
                "Keep experimentation / (actions - 1) below recency.",
            )
        self.propensity = np.ones((agents, actions))
        self._rng, self._temperature = rng, temperature
        self._recency, self._experimentation = recency, experimentation
        self._profits: list[Floats] = []

    def probabilities(self) -> Floats:
        lead = self.propensity - self.propensity.max(axis=1, keepdims=True)
        weights = np.exp(lead / self._temperature)
        shares: Floats = weights / weights.sum(axis=1, keepdims=True)
        return shares

    def choose(self) -> Ints:
        draws = self._rng.random((len(self.propensity), 1))
        chosen: Ints = (self.probabilities().cumsum(axis=1)[:, :-1] <= draws).sum(axis=1)
        return chosen

    def learn(self, played: Ints, profit: Floats) -> None:
        reward = np.zeros(len(profit))
        if len(self._profits) > 1:
            mean, spread = np.mean(self._profits, axis=0), np.std(self._profits, axis=0, ddof=1)
            varies = spread > 1e-9 * (1 + abs(mean))  # rounding is no spread
            np.divide(profit - mean, spread, out=reward, where=varies)
        self._profits = [*self._profits[1 - _REMEMBERED_PROFITS :], profit.copy()]
        self.reinforce(played, reward.clip(-_LARGEST_REWARD, _LARGEST_REWARD))

    def reinforce(self, played: Ints, reward: Floats) -> None:
        gain = self._spread * self.propensity
        gain[np.arange(len(played)), played] = (1 - self._experimentation) * reward
        self.propensity = (1 - self._recency) * self.propensity + gain
