"""How each household regards each aggregator, from its earnings and what its neighbours say.

A household has three scores for each firm: emotion, logic and social. Their weighted mean is its
*disposition*, which decides whether it *pauses* (stops bidding) or switches firm. Each week its
happiness and its anger move towards a *stimulus*, made of its earnings and of the praise and blame
that it heard. The model is Epstein's Agent_Zero, as Howorth (2023) uses it.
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

    In the arguments, `firm` is the number of each household's aggregator. For a household without
    one, it equals the number of firms.
    """

    def __init__(
        self, settings: BehaviourSettings, links: Links, firm_count: int, rng: np.random.Generator
    ) -> None:
        self._settings = settings
        self.links = links
        self._rng = rng
        weights = np.array([weight for _, weight in settings.weights])
        self._weights = weights / weights.sum()
        self._firm_count = firm_count
        shape = links.shape[0], firm_count
        self._feeling = np.zeros((2, *shape))  # [happy or angry, household, firm]
        self._heard = np.zeros((2, *shape))  # the weight of last week's praise and blame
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

        `score` is each household's `revenue_score`. A positive one stirs happiness with its own
        firm, and a negative one anger. The score also becomes its logic score for that firm. A
        household that has paused has a score of NaN, which stirs nothing and lets its logic fade.
        """
        settings = self._settings
        rate = settings.emotion_rate
        # With fatigue, each further message counts for less.
        heard = np.log1p(self._heard) if settings.fatigue else self._heard
        stimulus = heard / settings.stimulus_ratio
        members = np.flatnonzero(firm < self._firm_count)
        own_firm = (members, firm[members])  # indexes [household, firm]
        member_score = score[members]
        has_score = ~np.isnan(member_score)
        stimulus[_HAPPY][own_firm] += np.where(has_score, np.maximum(member_score, 0), 0)
        stimulus[_ANGRY][own_firm] += np.where(has_score, np.maximum(-member_score, 0), 0)
        self._feeling += rate * (np.minimum(stimulus, 1) - self._feeling)
        faded_logic = (1 - rate) * self.logic[own_firm]
        self.logic[own_firm] = np.where(has_score, member_score, faded_logic)

    def talk(self, firm: Ints, bids: Floats) -> tuple[Floats, Floats]:
        """Have households send a week's praise or blame of their own firms to their neighbours.

        The strength of a household's emotion is both its chance of sending and its message's
        weight. A message also carries the sender's `bids`, which are [household, direction].

        Returns:
            How many messages each household heard, and the mean of their senders' bids.
        """
        emotion = for_own_firm(self._feeling[_HAPPY] - self._feeling[_ANGRY], firm)
        strength = np.nan_to_num(np.abs(emotion))  # zero for a household without a firm
        sending = (strength >= _QUIET_BELOW) & (self._rng.random(len(firm)) < strength)
        sender_count = np.count_nonzero(sending)
        hearing = draw_hearing(self.links, sending, self._settings.gossip.hearing, self._rng)

        # Each message's weight, as [sender, firm]. A sender speaks only of its own firm.
        weight = np.zeros((sender_count, self._firm_count))
        weight[np.arange(sender_count), firm[sending]] = strength[sending]
        blames = emotion[sending, None] < 0

        # `hearing` is [listener, sender], so a product with it adds up what each listener heard.
        self._heard[_HAPPY] = hearing @ np.where(blames, 0, weight)
        self._heard[_ANGRY] = hearing @ np.where(blames, weight, 0)
        message_count = hearing @ np.ones(sender_count)
        bid_totals = hearing @ bids[sending]
        return message_count, bid_totals / np.maximum(message_count, 1)[:, None]

    def update_social_scores(self) -> None:
        """Make each household's social score its neighbours' mean disposition, once a month."""
        self.social = (self.links @ self.disposition) / np.maximum(self.degree, 1)[:, None]


def for_own_firm(scores: Floats, firm: Ints) -> Floats:
    """Each household's score for its own aggregator, or NaN if it has none."""
    firm_count = scores.shape[1]
    score = scores[np.arange(len(firm)), np.minimum(firm, firm_count - 1)]
    return np.where(firm < firm_count, score, np.nan)
