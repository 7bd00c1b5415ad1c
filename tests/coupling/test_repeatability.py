"""The same seed gives the same results, and nothing depends on what comes later."""

import asyncio
import os
import subprocess
import sys

import pandas as pd
import pytest

import cosim

FIRMS = "aggregators.firms=[{name: a, share: 0.6}, {name: b, share: 0.4}]"


def assert_same(one, other, periods=None, tables=None):
    for name in tables or one.tables:
        for feeder in one.feeders:
            first, second = one.table(name, feeder)[:periods], other.table(name, feeder)[:periods]
            assert first.equals(second), name


def test_separate_processes_with_different_hash_seeds_agree(tmp_path):
    for hash_seed in "1", "2":
        arguments = ["run", "baseline", "--days", "1", "--no-report", "--out", hash_seed]
        arguments += ["--set", FIRMS, "--set", "feeders=[ieee123, ieee13, gb-lv]"]
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        subprocess.run(
            [sys.executable, "-m", "cosim", *arguments], cwd=tmp_path, env=environment, check=True
        )
    assert_same(cosim.open_results(tmp_path / "1"), cosim.open_results(tmp_path / "2"))


def test_a_run_inside_a_running_asyncio_loop_agrees(run, two_days):
    async def notebook_cell():
        return run(days=2)

    assert_same(asyncio.run(notebook_cell()), two_days)


def test_the_stored_scenario_repeats_the_run(two_days):
    assert_same(cosim.run(two_days.path.with_name("scenario.yaml")), two_days)


def test_another_seed_differs(run, two_days):
    other = run(days=2, seed=2)
    for table in "market", "households":
        assert not other.table(table).equals(two_days.table(table))


def test_a_longer_run_repeats_a_shorter_one(run, two_days):
    assert_same(run(days=1), two_days, periods=48)


@pytest.mark.parametrize(
    ("key", "file", "columns"),
    [
        ("system_prices", "prices/sspsbp_20250609.csv", [2, 3, 4]),
        ("demand", "demand/demanddata_2024.csv", ["ND"]),
        ("demand", "demand/demanddata_2024.csv", ["EMBEDDED_WIND_GENERATION"]),
        ("demand", "demand/demanddata_2024.csv", ["EMBEDDED_SOLAR_GENERATION"]),
    ],
)
def test_later_prices_and_outturns_change_nothing_earlier(
    run, reference, tmp_path, key, file, columns
):
    published = pd.read_csv(reference / "gb" / file)
    day = pd.to_datetime(published.iloc[:, 0], format="%d-%b-%Y" if key == "demand" else "%d/%m/%Y")
    published = published[day.between("2024-05-01", "2024-05-20")].reset_index(drop=True)
    first, unchanged = 12 * 48, 48 + 22  # the run starts on 13 May; the change is late next morning
    altered = published.copy()
    for column in columns:
        name = altered.columns[column] if isinstance(column, int) else column
        altered[name] = altered[name].astype(float)
        altered.loc[first + unchanged :, name] *= -2.0 if key == "system_prices" else 0.7

    results = []
    for name, frame in ("published", published), ("altered", altered):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        inputs = {key: tmp_path / f"{name}.csv"}
        results.append(run(start="2024-05-13", days=3, feeders__0__source="ieee13", inputs=inputs))
    assert_same(*results, periods=unchanged)
    assert not results[0].table("dispatch").equals(results[1].table("dispatch"))
    # What was traded for the rest of that day had been agreed the day before.
    before, after = (each.table("trading")["day_ahead_mwh"][:96] for each in results)
    assert before.equals(after)


def test_a_price_file_that_starts_with_the_run_gives_no_foresight(run, tmp_path):
    def run_with(late_price):
        rows = [
            f"2024-01-{day},{n},{price},{price},{100 - 4 * n}"
            for day in (15, 16)
            for n in range(1, 49)
            for price in [late_price if n >= 28 else 40 + n]
        ]
        header = "Settlement Date,Settlement Period,System Sell Price,System Buy Price,"
        path = tmp_path / f"{late_price}.csv"
        path.write_text("\n".join([f"{header}Net Imbalance Volume", *rows]))
        return run(start="2024-01-15", days=2, feeders=["ieee13"], inputs={"system_prices": path})

    dear, cheap = run_with(900), run_with(-90)
    assert_same(dear, cheap, periods=27)
    assert dear.table("market")["day_ahead_price"].isna().tolist() == [True] * 48 + [False] * 48
    assert any("no day-ahead price" in note for note in dear.summary["notes"])
