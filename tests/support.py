"""Made-up loads, and the command line."""

import io
import json
import os
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evolve.cli import app

POSIX_ONLY = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or terminals")
ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "evolve"]
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
WITHOUT_PLOTS = [sys.executable, "-P", str(ROOT / "tests/without_plots.py")]
OWN_PROCESS = {"text": True}
SMALL = {
    "ga.population": 6,
    "ga.generations": 3,
    "quick.islands": 2,
    "quick.population": 8,
    "quick.generations": 2,
    "space.hidden": [2, 3],
    "space.wide": False,
    "grid.hidden": [2],
    "grid.repeats": 2,
    "train.search_epochs": 6,
    "train.epochs": 12,
    "train.adam_epochs": 6,
    "train.finalists": 3,
    "train.final_repeats": 1,
    "forecast.ensemble": 3,
}

WIDE = {"space.wide": True}
BRIEF = {"ga.generations": 1, "ga.population": 4, "grid.enabled": False}
"""For a test to which neither breeding nor the grid matters."""
TWO_FOLDS = {"train.folds": 2}
"""It holds out fewer days, which may be too few for paths if the history is only weeks long."""
FEW = BRIEF | TWO_FOLDS | {"ga.population": 2, "quick.enabled": False}
FEW |= {"train.finalists": 0, "forecast.ensemble": 2}
"""Two designs with the standard inputs, each scored once."""
LINEAR = FEW | {"space.hidden": 0, "space.trainer": "lbfgs"}
"""For a test to which the networks do not matter."""
FULLY_TRAINED = {"train.adam_epochs": 40}
"""For a test that needs more accuracy, or more time, than SMALL gives."""


def flags(settings):
    return [
        part for key, value in settings.items() for part in ("--set", f"{key}={json.dumps(value)}")
    ]


def cli(*arguments, code=0, cwd=".", **process):
    """In this process, unless something about a process of its own is asked for."""
    arguments = list(map(str, arguments))
    if process:
        done = subprocess.run(
            [*WITHOUT_PLOTS, *arguments],
            capture_output=True,
            timeout=300,
            cwd=cwd,
            **OWN_PROCESS | process,
        )
    else:
        done = _in_this_process(arguments, cwd)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _in_this_process(arguments, folder):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with (
        chdir(folder),
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
        warnings.catch_warnings(action="default", category=UserWarning),
        pytest.raises(SystemExit) as left,
    ):
        app(arguments, prog_name="evolve", windows_expand_args=False)
    texts = (each.buffer.getvalue().decode().replace("\r\n", "\n") for each in streams)
    return subprocess.CompletedProcess(arguments, left.value.code, *texts)


def made_up(periods, step="D", start="2019-01-01", seed=0):
    """A load that follows the temperature, the week and the hour."""
    times = pd.date_range(start, periods=periods, freq=step)
    noise = np.random.default_rng(seed).normal(size=(2, periods))
    day = 2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24
    weather = pd.Series(noise[0]).ewm(span=3 if step == "D" else 30).mean().to_numpy()
    temperature = 15 + 8 * np.sin(2 * np.pi * times.day_of_year.to_numpy() / 365) + 6 * weather
    load = 1000 + 1.5 * (temperature - 15) ** 2 - 120 * (times.day_of_week >= 5) - 150 * np.cos(day)
    columns = {"load": load + 8 * noise[1], "temperature": temperature}
    return pd.DataFrame({"time": times} | columns).round(dict.fromkeys(columns, 2))


def many_series(names, periods, step="D"):
    """A wide table of loads of several sizes, with the temperature that they all follow."""
    frame = made_up(periods, step)
    for number, name in enumerate(names, 1):
        noise = np.random.default_rng(number).normal(size=periods)
        frame[name] = ((1 + number % 7) * (frame["load"] + 10 * noise)).round(2)
    return frame.drop(columns="load")


def outcomes(folder):
    """A run's trials without their timings, in a fixed order."""
    lines = (Path(folder) / "trials.jsonl").read_text().splitlines()
    return sorted((json.loads(line) | {"seconds": 0} for line in lines), key=lambda t: t["seed"])


def onnx_forecast(model, folder, data, **options):
    """Export the model, and run the graph on the model's features."""
    import onnx

    model.save(folder / "model.onnx")
    onnx.checker.check_model(folder / "model.onnx", full_check=True)
    graph = onnx.load(folder / "model.onnx")
    names = json.loads(next(each.value for each in graph.metadata_props if each.key == "inputs"))
    try:
        from onnxruntime import InferenceSession

        session = InferenceSession(folder / "model.onnx")
    except ImportError:  # it has no build for the newest Python
        from onnx.reference import ReferenceEvaluator

        session = ReferenceEvaluator(graph)
    rows = model.features(data, **options)[names].to_numpy("float32")
    return session.run(None, {"features": rows})[0][:, 0]


def with_known_effects(periods, step="D"):
    """A load, and the share of it that each family of inputs has."""
    frame, random = made_up(periods, step), np.random.default_rng(1)
    times = pd.DatetimeIndex(frame["time"])
    frame["plant"] = 1.0 * (random.random(periods) < 0.3)[(times - times[0]).days]
    effects = {
        "calendar": -120.0 * (times.day_of_week >= 5) - 150 * np.cos(np.pi * times.hour / 12),
        "weather": 20 * np.abs(frame["temperature"].to_numpy() - 15),
        "recent_load": 0.0,
        "inputs": 80 * frame["plant"].to_numpy(),
    }
    effects = pd.DataFrame(effects, times)
    loads = 1000 + effects.sum(axis=1).to_numpy() + random.normal(0, 5, periods)
    return frame.assign(load=loads.round(2)), effects
