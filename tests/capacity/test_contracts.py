"""What each type of contract pays a customer."""

import numpy as np
import pytest

from cosim.capacity.contracts import (
    Formula,
)


def test_the_three_contracts_pay_what_they_say():
    formula = Formula.of(np.arange(3), np.array([0.35, 0.0, 50.0]))
    assert formula.price(300.0, np.full(3, 70.0)) == pytest.approx([195, 70, 50])
