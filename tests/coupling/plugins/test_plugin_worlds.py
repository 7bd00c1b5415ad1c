"""Published simulators in our world, ours in someone else's, and the tutorial."""

import re
import runpy
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import mosaik
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cosim
from cosim.results.reader import open_store

DOCS = Path(__file__).parents[3] / "docs"
SOLAR = """
extends: baseline
days: 1
feeders: ['STREET']
aggregators: {enabled: false}
simulators:
  start:
    weather:
      WEATHER
      params: {sim_start: "{epoch}", datafile: "{folder}/sun.csv"}
    solar:
      python: mosaik_components.pv.pvsimulator:PVSimulator
      params: {start_date: "{epoch}", step_size: 900}
  entities:
    sky: {model: weather.Data}
    roof: {model: solar.PV, params: {latitude: 52, area: 150, el_tilt: 35}}
    site: {model: cosim.Bus, params: {bus: b}}
  connections:
    - {source: sky.DNI, target: "roof.DNI[W/m2]"}
    - {source: "roof.P[MW]", target: "site.P_gen[MW]"}
  record: [sky.DNI]
"""


@pytest.fixture
def waiting_csv():
    """mosaik-csv in its own process, listening on loopback."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    # The line comes once the port is open. A trial connection would use the simulator up.
    script = (
        "import asyncio, mosaik_csv\n"
        "start = asyncio.start_server\n"
        "async def announced(*where):\n"
        "    server = await start(*where)\n"
        "    print(flush=True)\n"
        "    return server\n"
        "asyncio.start_server = announced\n"
        "mosaik_csv.main()"
    )
    arguments = [sys.executable, "-c", script, "--remote", address]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            yield address, process
        finally:
            process.kill()


def test_published_simulators_feed_a_bus(street, tmp_path, waiting_csv, run):
    from mosaik_components.pv.pvpanel import PVpanel

    times = pd.date_range("2025-01-12", "2025-01-14 02:00", freq="15min", name="Time")
    dni = np.random.default_rng(1).uniform(300, 900, len(times)).round()
    pd.DataFrame({"DNI": dni}, times).to_csv(tmp_path / "sun.csv")
    panel_kw = [
        1000 * PVpanel(52, 150, el_tilt=35, start_date=str(time)).power(each)
        for time, each in zip(times[96:192], dni[96:192], strict=True)
    ]
    assert max(panel_kw) > 10
    address, process = waiting_csv
    source = street()
    without = run(feeders=[source], aggregators__enabled=False).table("voltage_pu")["b.1"]
    for start in "python: mosaik_csv:CSV", f"connect: {address}":
        path = tmp_path / "solar.yaml"
        path.write_text(SOLAR.replace("STREET", str(source)).replace("WEATHER", start))
        results = cosim.run(path, allow_code=True)
        kw = results.table("outside")["site.injected_kw"]
        assert_allclose(kw, np.reshape(panel_kw, (48, 2)).mean(axis=1), atol=1e-9)
        assert_allclose(results.table("simulators")["sky.DNI"], dni[96:192].reshape(48, 2).mean(1))
        assert_allclose(results.table("feeder").load_kw, results.table("households").net_kw - kw)
        rise_pu = results.table("voltage_pu")["b.1"] - without
        assert rise_pu.max() > 0.005
        assert rise_pu.corr(kw) > 0.99
    assert process.wait(10) == 0
    with open_store(results.path) as store:
        assert (tmp_path / "sun.csv") in map(Path, store.about["input_sha256"])


@pytest.mark.parametrize("own_process", [False, True])
def test_the_market_and_the_grid_work_in_another_world(
    street, plain_opendss, run, monkeypatch, own_process
):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    config = {"Player": {"python": "guests:Player"}}
    for name in "Market", "Grid":
        module = f"cosim.adapters.{name.lower()}"
        command = {"cmd": f"%(python)s -m {module} %(addr)s"}
        config[name] = command if own_process else {"python": f"{module}:{name}"}
    heard = []
    with mosaik.World(
        config, {"start_timeout": 120}, skip_greetings=True, configure_logging=False
    ) as world:
        prices = world.start("Market", overrides={"days": 1}).Prices(ahead=2)
        grid = world.start("Grid", feeder=str(street()), step_size=3600)
        bus, load, head = grid.Bus(bus="b", phases=[1]), grid.Load(bus="b"), grid.Source()
        tape = world.start("Player", step_size=1200).Tape(values={"a": [0.003, 0.009, 0.018]})
        ear = world.start("Player").Tape()
        world.connect(tape, bus, ("a", "P_gen[MW]"))
        world.connect(tape, load, ("a", "P[MW]"))
        pair = "day_ahead_price[GBP/MWh]", "a"
        world.connect(prices, ear, pair, transform=lambda price: heard.append(price) or price)
        world.run(24 * 3600, print_progress=False)
        seen = world.get_data([bus, load, head])

    alone = run(feeders=[], aggregators__enabled=False)
    assert heard[:-2] == alone.table("market").day_ahead_price[2:].tolist()
    by_hand = "New Generator.g bus1=b.1 phases=1 kv=0.23 kw=10 pf=1\n"
    by_hand += "New Load.l bus1=b kv=0.4 kw=10 pf=1\nSet tolerance=1e-7"
    dss, voltages = plain_opendss(street(by_hand))
    assert seen[bus]["Vm[pu]"] == pytest.approx(voltages["b.1"], abs=1e-5)
    assert seen[load]["P_served[MW]"] == pytest.approx(0.01)
    assert seen[head]["P[MW]"] == pytest.approx(-dss.Circuit.TotalPower()[0] / 1000, rel=1e-4)


def test_the_tutorial_runs(command):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "simulators.md").read_text("utf-8"), re.S)
    for language, text in blocks:
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif language == "sh":
            for line in text.splitlines():
                status, _, messages = command(*shlex.split(line)[1:])
                assert status == 0, messages
        else:
            exec(text.replace("skip_greetings=True", "configure_logging=False"), {})
    farm, again = map(cosim.open_results, ("runs/farm", "runs/python"))
    assert farm.table("outside")["site.injected_kw"].sum() / 2 == pytest.approx(900 * 4)
    assert farm.table("simulators")["farm.Q[kvar]"].min() < -10
    assert_allclose(farm.table("voltage_pu"), again.table("voltage_pu"), atol=1e-9)
    assert_allclose(farm.table("simulators"), again.table("simulators"), atol=1e-6)


def test_the_entities_page_is_current():
    page = runpy.run_path(str(DOCS / "entities.py"))["page"]()
    assert (DOCS / "entities.md").read_text("utf-8") == page, "run python docs/entities.py"
