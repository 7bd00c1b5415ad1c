"""Epstein's Agent_Zero as Howorth (2023) uses it: how each household regards each aggregator."""

import numpy as np

from ...core.arrays import Floats, Ints
from ..settings import BehaviourSettings
from .gossip import Links, hear

_QUIET_BELOW = 0.1
_RATIO_WITHOUT_EXPECTATION = 1.5


def revenue_score(gbp_per_year: Floats, expectation_gbp: float) -> Floats:
    """From -0.70 for nothing, through 0 at half of what was expected, towards 1."""
    if not expectation_gbp:
        return revenue_score(np.full_like(gbp_per_year, _RATIO_WITHOUT_EXPECTATION), 1.0)
    return np.tanh(1.75 * (gbp_per_year / expectation_gbp - 0.5))


class Goodwill:
    """Scores are [household, firm], from -1 to 1. `firm` is one past the last for none."""

    def __init__(
        self, settings: BehaviourSettings, links: Links, firms: int, rng: np.random.Generator
    ) -> None:
        self._settings, self.links, self._rng = settings, links, rng
        weights = np.array([weight for _, weight in settings.weights])
        self._weights = weights / weights.sum()
        shape = links.shape[0], firms
        self._feeling = np.zeros((2, *shape))  # happy, then angry
        self._heard = np.zeros((2, *shape))  # last week's good messages, then its bad ones
        self.logic, self.social = np.zeros((2, *shape))
        self.degree: Ints = np.diff(links.indptr)

    def scores(self, households: Ints | slice = slice(None)) -> Floats:
        """Emotion, logic, social score and disposition, along a first axis."""
        happy, angry = self._feeling[:, households]
        parts = happy - angry, self.logic[households], self.social[households]
        weighted = (weight * part for weight, part in zip(self._weights, parts, strict=True))
        return np.array([*parts, sum(weighted)])

    @property
    def disposition(self) -> Floats:
        disposition: Floats = self.scores()[-1]
        return disposition

    def feel(self, firm: Ints, score: Floats) -> None:
        """A week's update. `score` is the revenue score, or NaN for a household that has paused."""
        settings, rate = self._settings, self._settings.emotion_rate
        heard = np.log1p(self._heard) if settings.fatigue else self._heard
        stimulus = heard / settings.stimulus_ratio
        signed = np.flatnonzero(firm < self.logic.shape[1])
        own, score = (signed, firm[signed]), score[signed]
        stimulus[0][own] += np.fmax(score, 0)
        stimulus[1][own] += np.fmax(-score, 0)
        self._feeling += rate * (np.minimum(stimulus, 1) - self._feeling)
        self.logic[own] = np.where(np.isnan(score), (1 - rate) * self.logic[own], score)

    def talk(self, firm: Ints, bids: Floats) -> tuple[Floats, Floats]:
        """Send a week's messages. `bids` is [household, direction].

        Returns how many each household heard, and the mean of their senders' bids.
        """
        feeling, firms = (
            for_own_firm(self._feeling[0] - self._feeling[1], firm),
            self.logic.shape[1],
        )
        strength = np.nan_to_num(np.abs(feeling))
        sending = (strength >= _QUIET_BELOW) & (self._rng.random(len(firm)) < strength)
        heard = hear(self.links, sending, self._settings.gossip.hearing, self._rng)
        content = np.zeros((heard.shape[1], 2 * firms))
        about = firm[sending] + firms * (feeling[sending] < 0)
        content[np.arange(len(content)), about] = strength[sending]
        totals = heard @ np.column_stack([content, np.ones(len(content)), bids[sending]])
        self._heard = np.array(np.hsplit(totals[:, : 2 * firms], 2))
        messages = totals[:, 2 * firms]
        return messages, totals[:, 2 * firms + 1 :] / np.maximum(messages, 1)[:, None]

    def conform(self) -> None:
        """A month's update: the social score becomes the neighbours' mean disposition."""
        self.social = (self.links @ self.disposition) / np.maximum(self.degree, 1)[:, None]


def for_own_firm(scores: Floats, firm: Ints) -> Floats:
    """Each household's score for its own aggregator, or NaN if it has none."""
    firms = scores.shape[1]
    own = scores[np.arange(len(firm)), np.minimum(firm, firms - 1)]
    return np.where(firm < firms, own, np.nan)
