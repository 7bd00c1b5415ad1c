"""Unit-periods for each CPU second in a day-ahead market of 263 units, against ASSUME.

ASSUME is under the AGPL, so it lives in an environment of its own and runs as another process:

    python -m venv assume && assume/bin/pip install assume-framework==0.6.0
    python benchmarks/market_speed.py assume/bin/python

Both clear the same 262 generators against one demand in a daily auction of 48 half-hours. Both
times include setting up and leave out imports. ASSUME stores no results. Ours also balances,
settles and writes its result file. The two alternate, and each figure is the best of its repeats.
"""

import argparse
import math
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

GENERATOR_COUNT = 262
UNIT_COUNT = GENERATOR_COUNT + 1  # with the one demand
CAPACITY_MW = 200
COSTS = [10 + 0.5 * n for n in range(GENERATOR_COUNT)]


def cosim_rate(days: int, folder: Path) -> float:
    """Run the market in gb-cosim, and return the unit-periods cleared in a CPU second."""
    import cosim

    rows = [f"g{n},ccgt,{CAPACITY_MW},{cost}," for n, cost in enumerate(COSTS)]
    header = "name,technology,capacity_mw,variable_cost_gbp_per_mwh,sector"
    fleet = folder / "fleet.csv"
    fleet.write_text("\n".join([header, *rows, "demand,suppliers,48000,,residential"]))
    keys = {"days": days, "feeders": [], "aggregators.enabled": False, "market.fleet": fleet}
    scenario = cosim.load_scenario("baseline", keys | {"market.timetable.preset": "day-ahead"})
    run = cosim.run  # This imports the models, which must not be timed.
    started = time.process_time()
    results = run(scenario)
    seconds = time.process_time() - started
    return UNIT_COUNT * results.table("market")["day_ahead_price"].count() / seconds


def assume_rate(days: int) -> float:
    """Run the market in ASSUME, and return the unit-periods cleared in a CPU second."""
    from assume import World
    from assume.common.fast_pandas import FastIndex
    from assume.common.forecaster import DemandForecaster, PowerplantForecaster
    from assume.common.market_objects import MarketConfig, MarketProduct
    from dateutil import rrule

    started = time.process_time()
    half_hour = timedelta(minutes=30)
    day = timedelta(days=1)
    start = datetime(2025, 1, 12)
    end = start + timedelta(days=days + 1)
    index = FastIndex(start, end + day, freq="30min")
    world = World(log_level="ERROR")
    world.setup(start=start, end=end, simulation_id="speed", save_frequency_hours=None)
    world.add_market_operator("exchange")
    opening = rrule.rrule(rrule.DAILY, dtstart=start, until=end, cache=True)
    products = [MarketProduct(half_hour, 48, day)]
    config = MarketConfig("EOM", opening, timedelta(hours=1), "pay_as_clear", products)
    config.maximum_bid_volume = 1e6
    world.add_market("exchange", config)
    world.add_unit_operator("units")
    demand_mw = [-32000 + 8000 * math.cos(2 * math.pi * n / 48) for n in range(len(index))]
    site = {"min_power": 0, "max_power": -48000, "technology": "demand"}
    site["bidding_strategies"] = {"EOM": "demand_energy_naive"}
    world.add_unit("demand", "demand", "units", site, DemandForecaster(index, demand=demand_mw))
    for n, cost in enumerate(COSTS):
        plant = {"max_power": CAPACITY_MW, "technology": "ccgt", "additional_cost": cost}
        plant["bidding_strategies"] = {"EOM": "powerplant_energy_naive"}
        world.add_unit(f"g{n}", "power_plant", "units", plant, PowerplantForecaster(index))
    world.run()
    seconds = time.process_time() - started
    cheapest = world.unit_operators["units"].units["g0"]
    cleared = sum(mw > 0 for mw in cheapest.outputs["energy"].data)
    assert cleared == 48 * days, f"ASSUME cleared {cleared} periods"
    return UNIT_COUNT * cleared / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("python", help="the Python of an environment that has ASSUME")
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    python = Path(arguments.python).absolute()
    script = Path(__file__).resolve()
    command = [str(python), str(script), "--as-assume", str(arguments.days)]
    our_rate = their_rate = 0.0
    with TemporaryDirectory() as folder:
        for _ in range(arguments.repeats):
            our_rate = max(our_rate, cosim_rate(arguments.days, Path(folder)))
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode:
                sys.exit(done.stderr)
            their_rate = max(their_rate, float(done.stdout.split()[-1]))
    print(f"gb-cosim {our_rate:>10,.0f} unit-periods a CPU second")
    print(f"ASSUME   {their_rate:>10,.0f}\nRatio    {our_rate / their_rate:>10.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--as-assume"]:
        print(assume_rate(int(sys.argv[2])))
    else:
        main()
