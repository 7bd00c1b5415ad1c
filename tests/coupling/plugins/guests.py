"""Small simulators for the tests, to run in-process or as a command."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import mosaik_api_v3


class Player(mosaik_api_v3.Simulator):
    """Plays each of an entity's lists round and round, and may fail at a set time."""

    def __init__(self):
        model = {"public": True, "params": ["values"], "any_inputs": True}
        model["attrs"] = ["a", "b", "c", "d", "P[kW]", "T[K]"]
        super().__init__({"type": "time-based", "models": {"Tape": model}})
        self.tapes, self.heard = {}, {}

    def init(self, sid, time_resolution=1.0, step_size=1800, fail=None, at=0, pids=None):
        self.step_size, self.fail, self.at = step_size, fail, at
        print("a line on standard output")
        if pids:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
            Path(pids).write_text(f"{os.getpid()} {child.pid}")
        if fail == "init":
            raise ValueError("no licence")
        return self.meta

    def create(self, num, model, values=None):
        self.tapes[eid := f"tape{len(self.tapes)}"] = values or {}
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        self.time = time
        self.heard = {
            attribute: sum(senders.values())
            for received in inputs.values()
            for attribute, senders in received.items()
        }
        if self.fail == "raise" and time >= self.at:
            raise ValueError("a flat battery")
        if self.fail == "exit" and time >= self.at:
            os._exit(3)
        return time + self.step_size

    def get_data(self, outputs):
        """An attribute without a list repeats the input of that name."""
        if self.fail == "exit later" and self.time >= self.at:
            threading.Timer(0.01, os._exit, [3]).start()
        turn = self.time // self.step_size
        return {
            eid: self.heard
            | {name: each[turn % len(each)] for name, each in self.tapes[eid].items()}
            for eid in outputs
        }

    def finalize(self):
        if self.fail == "finalize":
            raise ValueError("a full disk")


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Player(), configure_logging=False)
