"""A run's memory does not grow, and it gives back what it borrowed."""

import gc
import tracemalloc

import cosim
from cosim.grid.opendss import context


def scenario(**overrides):
    return cosim.load_scenario("baseline", {"feeders": ["ieee13"], "days": 1, **overrides})


def test_memory_does_not_grow_with_the_length_of_the_run():
    held = {}

    def measure(done, total):
        if done in (48 * 2, 48 * 5):
            gc.collect()
            held[done // 48] = tracemalloc.get_traced_memory()[0]

    coupled = cosim.build_world(scenario(days=4, feeders=["ieee123"]))
    tracemalloc.start()
    try:
        coupled.run(measure)
    finally:
        tracemalloc.stop()
    # Keeping only the voltages of those three days would take 320 kB.
    assert held[5] - held[2] < 150_000


def test_runs_give_their_opendss_contexts_back():
    cosim.run(scenario())
    idle = len(context._idle)
    cosim.run(scenario())
    with cosim.build_world(scenario()):
        assert len(context._idle) == idle - 1
    assert len(context._idle) == idle
