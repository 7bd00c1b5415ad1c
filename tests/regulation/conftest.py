"""A weak street, and runs on it under each policy."""

import pytest

import cosim
from cosim.assembly.models import assemble
from cosim.regulation.network import OperatorCircuit

# A second group of homes, further out, so that location matters.
FAR_END = """New Line.bc bus1=b bus2=c linecode=c length=150 units=m
    New Load.four bus1=c.1 phases=1 kv=0.23 kw=12
    New Load.five bus1=c.2 phases=1 kv=0.23 kw=9
    New Load.six bus1=c.3 phases=1 kv=0.23 kw=9
    Edit Vsource.source pu=1.05"""


@pytest.fixture(scope="session")
def weak(street):
    return str(street(FAR_END, metres=130))


@pytest.fixture(scope="session")
def under(run, weak):
    def under(policy, error=0.0, limits=None, **operator):
        if policy not in (None, "none"):
            operator |= {"policy": policy, "forecast_error": error}
        feeders = [{"source": weak, "represents": 100, "limits": limits or {}}]
        enabled = policy is not None
        return run(
            "gb-lv", feeders=feeders, network_operator=operator, aggregators__enabled=enabled
        )

    return under


@pytest.fixture(scope="session")
def alone(under):
    return under(None)


@pytest.fixture(scope="session")
def unchecked(under):
    return under("none")


@pytest.fixture
def network(request, weak):
    source = getattr(request, "param", weak)
    scenario = cosim.load_scenario("gb-lv", {"feeders": [source], "days": 1})
    models = assemble(scenario)
    network = OperatorCircuit(models.sites[0].feeder.description, scenario.network_operator)
    yield network
    network.close()
    models.close()
