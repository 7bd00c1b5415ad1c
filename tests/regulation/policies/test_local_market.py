"""The `local_market` policy, in whole runs on a weak street."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from policy_probes import watching

from cosim.regulation.policies.local_market import LocalMarket
from cosim.report.text import as_text


def test_the_local_market_mends_violations_that_exist_without_dispatch(under):
    def watch(situation, decision):
        if decision.purchase_kw is None:
            return
        offers = situation.forecast.request.local_offers
        gbp = decision.purchase_kw * decision.price_gbp_per_mwh[situation.connection] / 2000
        sold = abs(gbp) > 1e-6
        change_kw = -decision.purchase_kw[sold]
        asked = np.where(change_kw < 0, offers[0][sold], offers[1][sold])
        assert (gbp[sold] >= 0.999 * asked * abs(change_kw) / 2000).all()

    limits = {"min_pu": 1.015}
    before = under(None, limits=limits).summary["violations"]
    with watching(LocalMarket, watch):
        results = under("local_market", limits=limits)
    assert results.summary["violations"] < before / 2
    price, kw = results.table("local_price"), results.table("local_flexibility_kw")
    cash = results.table("cash")
    assert -cash.network_operator.to_numpy() == pytest.approx((price * kw).sum(axis=1) * 100 / 2000)
    assert results.summary["operator_cost_gbp"] > 0
    assert f"paid {-cash.network_operator.sum():,.2f} GBP" in as_text(results.summary)
    assert abs(cash.sum(axis=1)).max() < 1e-3
    assert (price.nunique(axis=1) > 1).any()
    assert price.isna().all(axis=1).any()
    assert abs(price).max().max() <= 500


@pytest.mark.parametrize(("primacy", "buys"), [("local", True), ("national", False)])
def test_primacy_decides_whether_a_balancing_action_may_be_undone(under, primacy, buys):
    decide = LocalMarket.decide

    def one_in_a_bid(self, situation):
        request = situation.forecast.request
        first_only = np.where(np.arange(len(request.set_point_kw)), 0.0, -1.0)
        offers = request.local_offers._replace(balancing_kw=first_only)
        situation.forecast.request = replace(request, local_offers=offers)
        return decide(self, situation)

    with patch.object(LocalMarket, "decide", one_in_a_bid):
        results = under("local_market", primacy=primacy)
    assert (results.table("local_flexibility_kw").to_numpy() > 1e-3).any() == buys
