"""Saving and restoring objects' state, apart from any model."""

import json
import math
import sys
from collections import deque
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from cosim.core.clock import Clock
from cosim.core.ledger import Ledger
from cosim.core.messages import Order
from cosim.core.state.contents import Saved, UnsavableState
from cosim.core.state.origins import Origins
from cosim.core.state.restoring import MismatchedState, restore
from cosim.core.state.saving import save
from cosim.grid.run.solving.solution import FlowOutcome


def new_model():
    model = Ledger(["a", "b"])
    model.block = np.zeros((2, 3))
    model.row = model.block[1]
    model.rng = np.random.default_rng(0)
    model.clock = Clock(date(2025, 1, 1), 365)
    return model


def saved_after(change):
    model = new_model()
    origins = Origins(model=model)
    change(model)
    return model, save(origins)


def restored(saved):
    model = new_model()
    restore(Origins(model=model), saved)
    return model


@pytest.mark.parametrize(
    "value",
    [
        *(None, True, 2**100, 0.1 + 0.2, -0.0, math.nan, -math.inf, "é", date(2025, 3, 30)),
        *(np.float64(0.1), np.float32(0.1), np.int64(3), np.True_, range(1, 9, 2), slice(None, 4)),
        *(
            [1, (2.0, ["new", 0])],
            {(1, "a"): {3}},
            deque([1], maxlen=4),
            FlowOutcome.CONTROLS_HUNTED,
        ),
        *(Order(1, 2, 3.0, 4.0), np.zeros((0, 3)), np.array(2.5), np.array(["ab", "c"])),
    ],
    ids=repr,
)
def test_a_value_comes_back_with_its_type(value):
    _, saved = saved_after(lambda model: setattr(model, "value", value))
    back = restored(saved).value
    assert (type(back), repr(back)) == (type(value), repr(value))


def test_shared_objects_and_views_stay_shared():
    def change(model):
        model.row += 1
        model.first = model.second = [model]
        model.later = np.arange(24.0).reshape(2, 3, 4).transpose(1, 2, 0) + 1
        model.backwards = model.later[::-1, 1]
        model.column = model.block[:, 2]
        del model.table

    before, saved = saved_after(change)
    model = restored(saved)
    assert model.first is model.second
    assert model.first[0] is model
    assert not hasattr(model, "table")
    assert model.later.strides == before.later.strides
    for each in before, model:
        each.column[:] = 7
        each.backwards[0] = -1
    assert model.row.tolist() == [1, 1, 7]
    assert np.array_equal(model.later, before.later)


def test_a_random_generator_goes_on_from_its_next_draw():
    before, saved = saved_after(lambda model: model.rng.integers(9, size=3, dtype=np.int32))
    draws = [each.rng.integers(999, size=9, dtype=np.int32) for each in (restored(saved), before)]
    assert np.array_equal(*draws)


def test_only_what_has_changed_is_written():
    _, saved = saved_after(lambda model: model.pay(3, payer=0, payee=1, gbp=5.0))
    assert list(json.loads(saved.description)["changed"]) == ["model._balances_gbp"]
    assert saved.numbers.size == 16
    assert restored(saved).close(3).values.tolist() == [-5, 5]


@pytest.mark.parametrize(
    "value", [iter([]), lambda: 0, np.array([None]), SimpleNamespace(), sys.stdout]
)
def test_what_is_not_plain_data_is_named_rather_than_lost(value):
    with pytest.raises(UnsavableState, match=r"^model holds an? .* in `value`"):
        saved_after(lambda model: setattr(model, "value", value))


@pytest.mark.parametrize(
    "new",
    [
        ["object", "subprocess:Popen", {}],
        ["object", "cosim.core.clock:day_start", {}],
        ["object", "this:s", {}],
        ["array", ["|O", [1], [8], True], [0, 8]],
        ["array", ["<f8", [9], [8], True], [0, 8]],
        ["set", None, [["origin", "model.nothing"]]],
    ],
)
def test_state_that_does_not_fit_is_refused(new):
    document = {"changed": {"model": {"value": ["new", 0]}}, "new": [new]}
    with pytest.raises(MismatchedState):
        restored(Saved(json.dumps(document), np.zeros(8, np.uint8)))
    assert "this" not in sys.modules
