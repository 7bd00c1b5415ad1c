"""Epstein's Agent_Zero as Howorth (2023) uses it: how each household regards each aggregator."""

import numpy as np

from ...core.arrays import Floats, Ints
from ..settings import BehaviourSettings
from .gossip import Links, hear

# The rows of feelings, and of the good and bad messages that stir them.
_HAPPY = 0
_ANGRY = 1
# A household whose feeling is weaker than this sends no message.
_QUIET_BELOW = 0.1
# A household that expects nothing is scored as if it earned this multiple of its expectation.
_RATIO_WITHOUT_EXPECTATION = 1.5


def revenue_score(gbp_per_year: Floats, expectation_gbp: float) -> Floats:
    """How content earnings leave a household: -0.70 for none, 0 for half its hope, and up to 1."""
    if not expectation_gbp:
        return revenue_score(np.full_like(gbp_per_year, _RATIO_WITHOUT_EXPECTATION), 1.0)
    return np.tanh(1.75 * (gbp_per_year / expectation_gbp - 0.5))


class Goodwill:
    """Each household's scores for each firm, as [household, firm] and from -1 to 1.

    *Emotion* is happiness less anger, *logic* follows the household's earnings, and the *social*
    score follows its neighbours. *Disposition* is their weighted mean. In the arguments, `firm`
    is each household's aggregator, or one past the last for none.
    """

    def __init__(
        self, settings: BehaviourSettings, links: Links, firms: int, rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self.links = links
        self._rng = rng
        weights = np.array([weight for _, weight in settings.weights])
        self._weights = weights / weights.sum()
        shape = links.shape[0], firms
        self._feeling = np.zeros((2, *shape))  # happy, then angry
        self._heard = np.zeros((2, *shape))  # last week's good messages, then its bad ones
        self.logic = np.zeros(shape)
        self.social = np.zeros(shape)
        self.degree: Ints = np.diff(links.indptr)

    def scores(self, households: Ints | slice = slice(None)) -> Floats:
        """Emotion, logic, social score and disposition, along a first axis."""
        happy, angry = self._feeling[:, households]
        parts = happy - angry, self.logic[households], self.social[households]
        weighted = (weight * part for weight, part in zip(self._weights, parts, strict=True))
        return np.array([*parts, sum(weighted)])

    @property
    def disposition(self) -> Floats:
        """The weighted mean of the three scores."""
        disposition: Floats = self.scores()[-1]
        return disposition

    def feel(self, firm: Ints, score: Floats) -> None:
        """Move feelings towards the week's earnings and last week's messages.

        `score` is the revenue score, or NaN for a household that has paused.
        """
        settings = self._settings
        rate = self._settings.emotion_rate
        heard = np.log1p(self._heard) if settings.fatigue else self._heard
        stimulus = heard / settings.stimulus_ratio
        signed = np.flatnonzero(firm < self.logic.shape[1])
        own_firm = (signed, firm[signed])
        score = score[signed]
        stimulus[_HAPPY][own_firm] += np.fmax(score, 0)
        stimulus[_ANGRY][own_firm] += np.fmax(-score, 0)
        self._feeling += rate * (np.minimum(stimulus, 1) - self._feeling)
        self.logic[own_firm] = np.where(np.isnan(score), (1 - rate) * self.logic[own_firm], score)

    def talk(self, firm: Ints, bids: Floats) -> tuple[Floats, Floats]:
        """Send a week's messages. `bids` is [household, direction].

        Returns how many each household heard, and the mean of their senders' bids.
        """
        feeling = for_own_firm(self._feeling[_HAPPY] - self._feeling[_ANGRY], firm)
        firms = self.logic.shape[1]
        strength = np.nan_to_num(np.abs(feeling))
        sending = (strength >= _QUIET_BELOW) & (self._rng.random(len(firm)) < strength)
        heard = hear(self.links, sending, self._settings.gossip.hearing, self._rng)
        # A message has a column for praise of each firm, then one for blame of each.
        topics = 2 * firms
        content = np.zeros((heard.shape[1], topics))
        topic = firm[sending] + firms * (feeling[sending] < 0)
        content[np.arange(len(content)), topic] = strength[sending]
        # One product adds up the content, the number and the bids of what each household heard.
        totals = heard @ np.column_stack([content, np.ones(len(content)), bids[sending]])
        self._heard = np.array(np.hsplit(totals[:, :topics], 2))
        messages = totals[:, topics]
        bid_totals = totals[:, topics + 1 :]
        return messages, bid_totals / np.maximum(messages, 1)[:, None]

    def conform(self) -> None:
        """A month's update: the social score becomes the neighbours' mean disposition."""
        self.social = (self.links @ self.disposition) / np.maximum(self.degree, 1)[:, None]


def for_own_firm(scores: Floats, firm: Ints) -> Floats:
    """Each household's score for its own aggregator, or NaN if it has none."""
    firms = scores.shape[1]
    own = scores[np.arange(len(firm)), np.minimum(firm, firms - 1)]
    return np.where(firm < firms, own, np.nan)
