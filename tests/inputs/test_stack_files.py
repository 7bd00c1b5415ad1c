"""Stacks and adjusters from Insights: joined, repeated, halved, and priced without an index."""

import json

import pytest
from made_up_series import write_lines, write_records

DAY = "2025-05-20"


def item(number, volume, price, **changes):
    record = {
        "settlementDate": DAY,
        "settlementPeriod": 3,
        "createdDateTime": "2025-05-21T01:00:00Z",
        "sequenceNumber": number,
        "id": f"T_UNIT-{number}",
        "acceptanceId": 500 + number,
        "bidOfferPairId": 1 if volume > 0 else -1,
        "cadlFlag": False,
        "soFlag": False,
        "storProviderFlag": False,
        "reserveScarcityPrice": None,
        "originalPrice": price,
        "volume": volume,
        "finalPrice": None,
    }
    return record | changes


OFFERS = [item(1, 40, 70.125), item(2, 60, 150)]
BIDS = [item(1, -75, 20)]


@pytest.fixture
def price(command, tmp_path):
    """Prices a stack, and returns its one period and the messages."""

    def price(items, *options, form="json"):
        path = write_records(tmp_path, items, form, "stack")
        status, output, messages = command("imbalance-price", path, "--json", *options)
        assert status == 0, messages
        (period,) = json.loads(output)
        return period, messages

    return price


@pytest.mark.parametrize("form", ["csv", "json", "stream"])
def test_a_stack_and_its_adjusters_are_read_in_every_form(price, tmp_path, form):
    adjusters = {
        "dataset": "NETBSAD",
        "settlementDate": DAY,
        "settlementPeriod": 3,
        "netBuyPriceCostAdjustmentEnergy": 900,
        "buyPricePriceAdjustment": 1.5,
        "sellPricePriceAdjustment": -4,
    }
    path = write_records(tmp_path, [adjusters], form)
    period, messages = price(OFFERS + BIDS, "--adjusters", path, form=form)
    assert (period["niv_mwh"], period["price"], messages) == (25, 71.625, "")


def test_the_two_sides_may_be_joined_end_to_end(command, tmp_path):
    path = tmp_path / "both.json"
    path.write_text(json.dumps({"data": OFFERS}) + json.dumps({"data": BIDS}))
    _, output, messages = command("imbalance-price", path, "--json", "--items", "items.csv")
    assert json.loads(output)[0]["price"] == 70.125
    assert "Warning" not in messages
    rows = (tmp_path / "items.csv").read_text().splitlines()
    assert [row.split(",")[2] for row in rows] == ["line", "1", "2", "3"]


@pytest.mark.parametrize(("items", "side"), [(OFFERS, "bids"), (BIDS, "offers")])
def test_half_a_stack_gets_a_warning(price, items, side):
    assert f"Warning: stack.json has no {side} in 1 of its 1 periods" in price(items)[1]


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("left_blank", [{}, {"sequenceNumber": None}, {"acceptanceId": None}])
def test_repeated_items_are_dropped(price, form, left_blank):
    period, messages = price([each | left_blank for each in OFFERS + BIDS + OFFERS], form=form)
    assert (period["niv_mwh"], period["price"]) == (25, 70.125)
    assert "repeats 2 rows, which are dropped" in messages


def test_like_rows_without_elexons_numbers_each_count(price):
    unnumbered = {"sequenceNumber": None, "acceptanceId": None}
    period, messages = price([each | unnumbered for each in OFFERS + BIDS + OFFERS])
    assert period["niv_mwh"] == 125
    assert "2 rows that repeat another, and each is counted" in messages


def test_a_later_calculation_replaces_an_item(price):
    revised = item(1, 40, 90, createdDateTime="2025-05-28T01:00:00Z")
    assert price([revised, *OFFERS, *BIDS])[0]["price"] == 90


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (item(1, 41, 70), "the same item, with other figures"),
        (item(1, 9, 70, id="T_NEW-1", createdDateTime="2025-05-28T01:00:00Z"), "later calculation"),
    ],
)
def test_two_versions_that_cannot_be_matched_are_refused(command, tmp_path, extra, cause):
    path = write_records(tmp_path, [*OFFERS, *BIDS, extra], "csv")
    status, _, messages = command("imbalance-price", path)
    assert status == 2
    assert cause in messages


def index(tmp_path, day, *periods):
    rows = [f"{day},{period},{name},0,0" for period in periods for name in ("APXMIDP", "N2EXMIDP")]
    return write_lines(tmp_path, "settlementDate,settlementPeriod,dataProvider,price,volume", *rows)


@pytest.mark.parametrize(
    "items", [[item(1, -90, -55, soFlag=True)], [item(1, 5, 60), item(1, -5, 9)]]
)
def test_an_index_without_volume_counts_as_zero_but_a_gap_in_it_does_not(price, tmp_path, items):
    period, messages = price(items, "--index-prices", index(tmp_path, DAY, 3))
    assert (period["sbp"], period["ssp"]) == (0, 0)
    assert "the index has no volume" in messages
    period, messages = price(items, "--index-prices", index(tmp_path, DAY, 4))
    assert period["price"] is None
    assert "Give --index-prices that cover them" in messages


@pytest.mark.parametrize(("volume", "main"), [(30, 65), (-30, 25)])
def test_without_index_volume_the_reverse_price_is_the_main_price(price, tmp_path, volume, main):
    items = [item(1, volume, main, settlementDate="2014-05-20")]
    period, _ = price(items, "--index-prices", index(tmp_path, "2014-05-20", 3))
    assert (period["sbp"], period["ssp"]) == (main, main)


@pytest.mark.parametrize(("day", "is_noted"), [("2018-10-31", True), ("2018-11-01", False)])
def test_a_scarcity_price_above_its_dates_value_of_lost_load_is_noted(price, day, is_noted):
    reserve = item(1, 9, 80, settlementDate=day, storProviderFlag=True, reserveScarcityPrice=4000)
    period, messages = price([reserve])
    assert period["price"] == 4000
    assert ("above 3,000 GBP/MWh" in messages) == is_noted
