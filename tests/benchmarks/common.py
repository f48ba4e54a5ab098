"""What the benchmarks share: the data sets, a stopwatch and a table."""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from evolve.spec import parse_assignment
from tests.support import COMMAND, ROOT

# The source, its options, and what changes when the test year is left out altogether.
SETS = {
    "victoria": ("example:victoria", {}, {"end": "2013", "test_from": "2013"}),
    "new-england": (
        "new-england.csv",
        {"holidays": "US", "start": "2012", "end": "2014"},
        {"start": "2011", "end": "2013"},
    ),
    "turkey": (
        "turkey-2016-2021.csv",
        {"holidays": "TR", "start": "2017", "end": "2019"},
        {"start": "2016", "end": "2018"},
    ),
    "finland": ("finland/*.csv", {"holidays": "FI"}, {"end": "2018", "test_from": "2018"}),
    "new-york": (
        "new-york/load.csv",
        {"holidays": "US", "start": "2017", "inputs": "dew_point,wind_speed,cloud_cover"},
        {"start": "2016", "end": "2018"},
    ),
    "victoria-peak": (
        "example:victoria",
        {"daily_peak": True},
        {"end": "2013", "test_from": "2013"},
    ),
    "pln": ("pln-daily-peak.csv", {}, {"end": "2023-08-14"}),
}
_ISSUED = {
    "forecast_for": [f"{name}={name}_forecast" for name in ("temperature", "cloud", "wind")],
    "issue_at": "08:00",
}
_BEFORE_THE_LOCKDOWN = {"end": "2020-02-20", "test_from": "2019-02-20"}
MORE_SETS = {
    "new-england-long": (
        "new-england.csv",
        {"holidays": "US", "start": "2004", "end": "2014"},
        {"end": "2013"},
    ),
    "gefcom2014": (
        "gefcom2014/load.csv",
        {"holidays": "US", "weather": "gefcom2014/stations.csv.gz", "end": "2010"},
        {"end": "2009"},
    ),
    "new-england-2006": (
        "new-england.csv",
        {"holidays": "US", "end": "2006-12-30", "test_from": "2005-12-31"},
        {"end": "2005-12-30", "test_from": "2004-12-31"},
    ),
    "turkey-2020": ("turkey-2016-2021.csv", {"holidays": "TR", "start": "2018", "end": "2020"}, {}),
    "post-covid-month": (
        "post-covid.csv",
        _ISSUED | {"test_from": "2021-01-17"},
        _BEFORE_THE_LOCKDOWN,
    ),
    "post-covid-year": (
        "post-covid.csv",
        _ISSUED | {"test_from": "2020-02-18"},
        _BEFORE_THE_LOCKDOWN,
    ),
    "solar-homes": ("solar-homes.csv", {"holidays": "AU-NSW"}, {}),
    "solar-homes-cloud": ("solar-homes.csv", {"holidays": "AU-NSW", "inputs": "cloud_opacity"}, {}),
}
ZONES = ("zone1", "zone6", "zone14", "zone18")


def parser(description, sets=None, seeds=3):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("sets", nargs="*", default=sets or list(SETS), metavar="SET")
    arguments.add_argument("--seeds", type=int, default=seeds)
    arguments.add_argument("--earlier", action="store_true", help="end before the test year")
    arguments.add_argument(
        "--set", action="append", default=[], type=parse_assignment, dest="settings"
    )
    return arguments


def data_set(name, earlier=False):
    """The source and the keywords for `evolve.search`."""
    if name.startswith("zone"):
        zones, stations = (
            pd.read_csv(published(f"gefcom2012/{n}.csv")) for n in ("zones", "stations")
        )
        frame = zones[["time", name]].merge(stations)
        shifted = {"end": "2006", "test_from": "2006"} if earlier else {}
        return frame, {"holidays": "US", "target": name} | shifted
    source, options, shifted = (SETS | MORE_SETS)[name]
    if not source.startswith("example:"):
        source = published(source)
    if "weather" in options:
        options = options | {"weather": published(options["weather"])}
    return source, options | (shifted if earlier else {})


def published(name):
    if "EVOLVE_DATA" not in os.environ:
        raise SystemExit(f"Set EVOLVE_DATA to the folder that holds {name}.")
    return str(Path(os.environ["EVOLVE_DATA"]) / name)


def last_release(scratch):
    """A checkout of the release before deep networks."""
    if not (folder := scratch / "last").exists():
        subprocess.run(["git", "clone", "-q", ROOT, folder], check=True)
        subprocess.run(["git", "checkout", "-q", "ffa5ef1"], cwd=folder, check=True)
    return folder


def seconds(function):
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


def measured(*arguments, folder=None):
    """A command's seconds, and the peak memory in MB of it and its workers together.

    Run in the folder of another checkout, `python -m evolve` is that checkout's.
    """
    started, peak, own, own_peak, workers = time.perf_counter(), 0, 0, 0, {}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([*COMMAND, *map(str, arguments)], cwd=folder, **quiet)
    while True:
        try:
            if process.wait(0.1):
                raise SystemExit(f"evolve {arguments} failed")
            took = time.perf_counter() - started
            return {
                "seconds": took,
                "peak MB": peak / 2**20,
                "parent's MB": own_peak / 2**20,
                "parent's seconds": own,
                "workers' seconds": sum(workers.values()),
            }
        except psutil.TimeoutExpired:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
                own, own_peak = (
                    sum(process.cpu_times()[:2]),
                    max(own_peak, process.memory_info().rss),
                )
                workers |= {p.pid: sum(p.cpu_times()[:2]) for p in process.children()}
            except psutil.NoSuchProcess:
                continue


def interleaved(functions, rounds):
    """The median of each function's results, taken in turns so that drift hits all alike."""
    results = [{name: function() for name, function in functions.items()} for _ in range(rounds)]
    return {name: float(np.median([result[name] for result in results])) for name in functions}


def show(rows, digits=2):
    print(pd.DataFrame(rows).round(digits).to_string(index=False), flush=True)


def run_parts(description, *functions):
    """Those named on the command line, or all. Each takes a scratch folder and gives rows."""
    parts = {function.__name__: function for function in functions}
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parse_args().parts:
            show(parts[part](Path(scratch)))
