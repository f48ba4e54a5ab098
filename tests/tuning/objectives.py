"""Toy objectives. Run as a module, it is a search that can be killed."""

import math
import os
import sys
import time
from pathlib import Path

import evolve

SHIFT = 0
SPACE = {
    "layers": [3, 1, 2],
    "activation": ["relu", "tanh", None],
    "rate": evolve.Range(1e-4, 0.1, log=True),
    "width": evolve.Range(4, 64),
}


def bowl(p):
    """Its lowest value is -1, with 2 layers of 20 tanh neurons and a rate of 0.003."""
    sizes = 0.3 * abs(p["layers"] - 2) + abs(p["width"] - 20) / 100
    return math.log10(p["rate"] / 0.003) ** 2 + sizes + 0.2 * (p["activation"] != "tanh") - 1


def outcomes(run):
    return run.trials.drop(columns="seconds")


def gated(folder):
    """Return `bowl`, but it marks each call, and waits at the 25th while the file `gate` exists."""

    def objective(p):
        (folder / f"call-{os.getpid()}-{time.perf_counter_ns()}").touch()
        while (folder / "gate").exists() and len(list(folder.glob("call-*"))) >= 25:
            time.sleep(0.05)
        return math.log10(p["rate"] / 0.003) ** 2 + p["layers"] / p["width"]

    return objective


if __name__ == "__main__":
    evolve.tune(gated(Path(sys.argv[1])), SPACE, 60, jobs=2, out=Path(sys.argv[1], "run"))
