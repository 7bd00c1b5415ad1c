"""The margin and the fixed price that earn a firm most."""

import numpy as np
from pytest import approx

from cosim.capacity.business.offers import best_term
from cosim.capacity.contracts import FIXED_PRICE, SHARE


def test_the_best_terms_are_those_that_a_search_finds():
    margins, prices = np.linspace(0, 1, 1001), np.linspace(0, 200, 1001)
    won = 12_000 - 10_000 * margins
    assert best_term(SHARE, margins[400:403], won[400:403], 200) == approx(0.6)
    assert margins[np.argmax(won * margins)] == approx(0.6)
    won = 40 * prices + 1000
    best = prices[np.argmax(won * (200 - prices))]
    assert best_term(FIXED_PRICE, prices[:5], won[:5], 200) == approx(best, abs=0.2)
    assert best_term(FIXED_PRICE, prices[:5], -won[:5], 200) is None
    assert best_term(FIXED_PRICE, prices[:2], won[:2], 200) is None
