"""How each household regards each aggregator, from its earnings and what its neighbours say.

The model is Epstein's Agent_Zero, as Howorth (2023) uses it.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..settings import BehaviourSettings
from .gossip import Links, draw_hearing

# The rows of feelings, and of the good and bad messages that stir them.
_HAPPY = 0
_ANGRY = 1
# A household whose feeling is weaker than this sends no message.
_QUIET_BELOW = 0.1
# A household that expects nothing is scored as if it earned this multiple of its expectation.
_RATIO_WITHOUT_EXPECTATION = 1.5
# The revenue score is zero at this multiple of the expectation, and has this slope there.
_NEUTRAL_RATIO = 0.5
_SCORE_SLOPE = 1.75


def revenue_score(gbp_per_year: Floats, expectation_gbp: float) -> Floats:
    """Score households' yearly earnings against what they expect.

    The score is -0.70 for no earnings, 0 for half the expectation, and rises towards 1.
    """
    if expectation_gbp:
        ratio = gbp_per_year / expectation_gbp
    else:
        ratio = np.full_like(gbp_per_year, _RATIO_WITHOUT_EXPECTATION)
    return np.tanh(_SCORE_SLOPE * (ratio - _NEUTRAL_RATIO))


class GoodwillScores(NamedTuple):
    """Households' scores for each firm, as [household, firm] and from -1 to 1."""

    emotion: Floats  # happiness less anger
    logic: Floats  # follows the household's earnings
    social: Floats  # follows its neighbours' dispositions
    disposition: Floats  # the weighted mean of the other three


class Goodwill:
    """Keeps each household's `GoodwillScores` for each firm, and moves them week by week.

    In the arguments, `firm` is each household's aggregator, or one past the last for none.
    """

    def __init__(
        self, settings: BehaviourSettings, links: Links, firms: int, rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self.links = links
        self._rng = rng
        weights = np.array([weight for _, weight in settings.weights])
        self._weights = weights / weights.sum()
        self._firms = firms
        shape = links.shape[0], firms
        self._feeling = np.zeros((2, *shape))  # happy, then angry
        self._heard = np.zeros((2, *shape))  # last week's good messages, then its bad ones
        self.logic = np.zeros(shape)
        self.social = np.zeros(shape)
        self.degree: Ints = np.diff(links.indptr)  # each household's number of neighbours

    def scores(self, households: Ints | slice = slice(None)) -> GoodwillScores:
        """A copy of some households' scores, or by default of everyone's."""
        emotion = self._feeling[_HAPPY, households] - self._feeling[_ANGRY, households]
        logic = self.logic[households].copy()
        social = self.social[households].copy()
        emotion_weight, logic_weight, social_weight = self._weights
        disposition = emotion_weight * emotion + logic_weight * logic + social_weight * social
        return GoodwillScores(emotion=emotion, logic=logic, social=social, disposition=disposition)

    @property
    def disposition(self) -> Floats:
        """The weighted mean of the three scores, as [household, firm]."""
        return self.scores().disposition

    def update_feelings(self, firm: Ints, score: Floats) -> None:
        """Move feelings towards the week's earnings and last week's messages, and set logic.

        `score` is each household's revenue score, which becomes its logic score for its own firm.
        It is NaN for a household that has paused, whose logic score fades instead.
        """
        settings = self._settings
        rate = settings.emotion_rate
        # With fatigue, each further message counts for less.
        heard = np.log1p(self._heard) if settings.fatigue else self._heard
        stimulus = heard / settings.stimulus_ratio
        members = np.flatnonzero(firm < self._firms)
        own_firm = (members, firm[members])
        score = score[members]
        stimulus[_HAPPY][own_firm] += np.fmax(score, 0)
        stimulus[_ANGRY][own_firm] += np.fmax(-score, 0)
        self._feeling += rate * (np.minimum(stimulus, 1) - self._feeling)
        faded_logic = (1 - rate) * self.logic[own_firm]
        self.logic[own_firm] = np.where(np.isnan(score), faded_logic, score)

    def talk(self, firm: Ints, bids: Floats) -> tuple[Floats, Floats]:
        """Have households send a week's praise or blame of their own firms to their neighbours.

        The strength of a household's emotion is both its chance of sending and its message's
        weight. A message also carries the sender's `bids`, which are [household, direction].

        Returns:
            How many messages each household heard, and the mean of their senders' bids.
        """
        emotion = for_own_firm(self._feeling[_HAPPY] - self._feeling[_ANGRY], firm)
        strength = np.nan_to_num(np.abs(emotion))
        sending = (strength >= _QUIET_BELOW) & (self._rng.random(len(firm)) < strength)
        senders = np.count_nonzero(sending)
        hearing = draw_hearing(self.links, sending, self._settings.gossip.hearing, self._rng)

        # A message has a column for praise of each firm, then one for blame of each.
        topics = 2 * self._firms
        blames = emotion[sending] < 0
        topic = firm[sending] + np.where(blames, self._firms, 0)
        content = np.zeros((senders, topics))
        content[np.arange(senders), topic] = strength[sending]

        # One product adds up the content, the number and the bids of what each household heard.
        totals = hearing @ np.column_stack([content, np.ones(senders), bids[sending]])
        praise, blame, messages, bid_totals = np.hsplit(totals, [self._firms, topics, topics + 1])
        self._heard = np.array([praise, blame])
        return messages.squeeze(axis=1), bid_totals / np.maximum(messages, 1)

    def update_social_scores(self) -> None:
        """Make each household's social score its neighbours' mean disposition, once a month."""
        self.social = (self.links @ self.disposition) / np.maximum(self.degree, 1)[:, None]


def for_own_firm(scores: Floats, firm: Ints) -> Floats:
    """Each household's score for its own aggregator, or NaN if it has none."""
    firms = scores.shape[1]
    score = scores[np.arange(len(firm)), np.minimum(firm, firms - 1)]
    return np.where(firm < firms, score, np.nan)
