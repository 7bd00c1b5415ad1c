"""What households earn from vehicles, batteries and heating: worked examples, then whole runs."""

import numpy as np
import pytest

from cosim.capacity.contracts import Contracts
from cosim.capacity.trading.device_pay import DevicePay
from cosim.core.messages import BalancingOffers, Clearing, Dispatched
from cosim.report.comparison import write_comparison
from cosim.studies.compare.table import table_rows

# A share with a margin of 0.4, pay as bid at 10 GBP/MWh, a fixed price of 50, and no aggregator.
CONTRACTS = Contracts(np.array([0, 0, 0, 1]), np.array([0, 1, 2, 2]), np.array([0.4, 0, 50, 50]))
MEAN_PRICE, OFFER_PRICE, BID_PRICE = 100.0, 300.0, 20.0
CHANGE_MAPS = """return [
    words("h3").filter((title) => title.startsWith("Change")),
    ...all(".chart").slice(-2).map((chart) => chart.data[1].text),
];"""


def period(price, kwh, called=0.0, allowed=None, bought=(0.0, 0.0), cleared=None):
    """Energies are of less import. `bought` is what the network operator took, and its pay."""
    return price, kwh, called, kwh if allowed is None else allowed, bought, cleared


def pence(*periods):
    """Earned and lost by four households whose devices all do the same."""
    pay, each = DevicePay(np.arange(4), np.zeros(4, int), 1, 10.0), np.ones(4)
    one, totals = np.ones((1, 1)), np.zeros((2, 4))
    for now, (price, kwh, called, allowed, (bought, gbp), cleared) in enumerate(periods):
        pay.offer(BalancingOffers(now, one[0], one, one * OFFER_PRICE, one, one * BID_PRICE))
        others = np.ones(0 if cleared is None else 1)
        clearing = Clearing(called, cleared or np.nan, others, others)
        accepted_kw = np.where(CONTRACTS.firm == 0, 2 * called, np.nan)
        pay.dispatch(now, CONTRACTS, (price, MEAN_PRICE), clearing, accepted_kw)
        kw = (2 * energy * each for energy in (kwh, kwh, allowed, allowed, bought))
        payments = pay.settle(now, [Dispatched(*kw, gbp * each)]).payments
        totals += payments.gbp, payments.lost_gbp
    return 100 * totals


@pytest.mark.parametrize(
    ("periods", "worth_pence", "kwh"),
    [
        pytest.param([period(150, 1), period(50, -1)], 10, 1, id="from dear to cheap"),
        pytest.param([period(50, 1), period(150, -1)], -10, -1, id="from cheap to dear"),
        pytest.param([period(90, 1), period(50, -1)], 4, 0, id="from cheap to cheaper"),
        pytest.param([period(150, 1), period(150, -1)], 0, 0, id="a rebound at the same price"),
        pytest.param([period(100, 1), period(100, -1)], 0, 0, id="a flat price"),
        pytest.param([period(150, 1, 1), period(150, -1)], 30 - 15, 1, id="an offer"),
        pytest.param([period(150, -1, -1), period(150, 1)], 15 - 2, 1, id="a bid"),
        pytest.param([period(100, 1, 1, cleared=500), period(100, -1)], 40, 1, id="as cleared"),
        pytest.param([period(100, 1, bought=(1, 0.07)), period(100, -1)], 7, 1, id="a local sale"),
        pytest.param([period(100, 0, 1, bought=(-1, 0.03))], 3, 1, id="an offer bought back"),
    ],
)
def test_each_contract_pays_by_its_own_rule(periods, worth_pence, kwh):
    earned, lost = pence(*periods)
    assert earned == pytest.approx([0.6 * worth_pence, kwh, 5 * kwh, 0], abs=1e-9)
    assert not lost.any()


def test_the_part_of_a_call_that_is_cut_is_counted_as_lost():
    (possible, _), (earned, lost) = pence(period(150, 1, 1)), pence(period(150, 1, 1, allowed=0.25))
    assert earned == pytest.approx(0.25 * possible)
    assert lost == pytest.approx(0.75 * possible)


def test_charging_that_is_put_off_earns_what_it_is_then_worth():
    refused = [period(50, -1, allowed=0)] * 3
    earned, lost = pence(period(150, 1), *refused, period(90, -1))
    assert earned == pytest.approx([0.6 * 6, 1, 5, 0])
    assert not lost.any()


@pytest.fixture(scope="module")
def on_street(run, street):
    """Devices at an ample transformer and far from it, and next to no other capacity."""
    near = "New Load.near bus1=a phases=3 kv=0.4 kw=15\nEdit Transformer.t kvas=[1000 1000]"
    feeder = {"source": str(street(near, 420)), "households": 32, "represents": 500.0}

    def on_street(**overrides):
        return run(
            feeders=[feeder],
            customers__vehicles__share=1.0,
            customers__batteries__share=0.5,
            customers__capacity={"enabled": True, "volume_factor": 1e-9},
            customers__behaviour__expectation_gbp_per_year=150.0,
            aggregators__contracts__opening="share",
            **{"market__balancing_minimum_mw": 1000.0} | overrides,  # so that only shifting earns
        )

    return on_street


def test_shifting_is_worth_what_the_feeders_dispatch_and_the_auctions_prices_give(on_street):
    results = on_street(days=2)
    assert not results.table("trading").balancing_mwh.any()
    price = results.table("market").day_ahead_price
    spread = price - price.groupby(price.index.date).transform("mean")
    worth_gbp = (results.table("dispatch").delivered_kw * spread * 500 / 2000).to_numpy()
    trades = results.table("device_trades")
    assert worth_gbp.sum() > 1000
    assert trades["aggregator.value_gbp"].to_numpy() == pytest.approx(worth_gbp, abs=1e-3)
    assert trades["aggregator.customers_gbp"].to_numpy() == pytest.approx(worth_gbp / 2, abs=1e-3)
    earned_gbp = results.summary["households"]["device_earnings_gbp"]
    assert earned_gbp == pytest.approx(worth_gbp.sum() / 2)
    yearly_gbp = worth_gbp.sum() / 2 / (32 * 500) * 365 / 2
    found = results.summary["finance"]["household_earnings_gbp_per_year"]
    assert found == pytest.approx(yearly_gbp, rel=1e-3)


def test_without_day_ahead_prices_devices_are_worth_what_the_market_paid_for_them(on_street):
    results = on_street(days=2, market__balancing="flexibility", market__balancing_minimum_mw=0.0)
    trading, value_gbp = (
        results.table("trading"),
        results.table("device_trades").filter(like="value"),
    )
    assert trading.balancing_gbp.abs().sum() > 100
    paid_gbp = trading.balancing_gbp + trading.imbalance_gbp
    assert value_gbp.sum(axis=1).to_numpy() == pytest.approx(paid_gbp.to_numpy(), abs=1e-3)


def test_curtailing_devices_lowers_earnings_and_goodwill_where_it_falls(
    on_street, browser, tmp_path
):
    runs = {
        policy: on_street(days=7, network_operator__policy=policy)
        for policy in ("none", "curtail", "envelopes")
    }
    free = runs["none"]
    for policy in "curtail", "envelopes":
        earned, mood = (
            (runs[policy].table(name) - free.table(name)).iloc[0]
            for name in ("location_earnings_gbp", "location_disposition")
        )
        far = ~earned.index.str.contains("near")
        assert (earned[far] < 0).all()
        assert (mood[far] < 0).all()
    # Envelopes, unlike pro rata cuts, spare those who do no harm.
    assert earned[far].mean() < -3 * abs(earned[~far]).mean()
    for results in runs["curtail"], runs["envelopes"]:
        assert results.summary["aggregator_profit_gbp"] < free.summary["aggregator_profit_gbp"]
    cut = runs["curtail"].summary["households"]
    assert cut["curtailed_kwh"] > 0 == cut["lost_gbp"]
    rows = {label: cells for label, *cells in table_rows({p: r.summary for p, r in runs.items()})}
    assert rows["Households' earnings, GBP"][1] == f"{cut['earnings_gbp']:,.0f}"

    runs = {"no_dispatch": on_street(days=7, aggregators__enabled=False), **runs}
    added = {"added_violations": 0, "added_overloads": 0}
    summaries = {name: each.summary | added for name, each in runs.items()}
    page = write_comparison(tmp_path, summaries, {name: each.path for name, each in runs.items()})
    (title, *_), *maps = browser(page, CHANGE_MAPS)
    assert title == "Change in earnings under curtail"
    assert f"b: {earned[far].min():.2f} GBP" in maps[-1]
