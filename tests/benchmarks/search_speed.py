"""Whole commands: on more workers and rows, and in the daily job."""

import shutil
import subprocess
from functools import partial

import evolve
from tests.benchmarks.common import (
    ZONES,
    interleaved,
    last_release,
    measured,
    published,
    run_parts,
    seconds,
)
from tests.support import COMMAND, flags, made_up


def searches(scratch):
    hourly = ["example:victoria"]
    for name, more in {"hourly": hourly, "one job": [*hourly, "--jobs", 1], "daily": []}.items():
        yield {"search": name} | measured("search", *more, "--out", scratch / name)


def hourly_against_last(scratch):
    efforts = {"last": (), "normal": (), "quick": ("--effort", "quick")}
    return _against_last(scratch / "hourly", ["example:victoria"], efforts)


def zones_against_last(scratch):
    data = [published("gefcom2012/zones.csv"), "--holidays", "US", "--each", ",".join(ZONES)]
    data += ["--weather", published("gefcom2012/stations.csv")]
    return _against_last(scratch / "zones", data, {"last": (), "normal": ()})


def _against_last(scratch, data, variants):
    """The variant named "last" comes first, and is run by the last release."""
    scratch.mkdir()
    took = {}
    for name, options in variants.items():
        folder = last_release(scratch) if name == "last" else None
        took[name] = measured(
            "search", *data, *options, "--out", scratch / f"run-{name}", folder=folder
        )
        run = evolve.open_run(scratch / f"run-{name}")
        errors = [
            each.summary["test"]["ensemble"]["mape"]
            for each in getattr(run, "runs", {"": run}).values()
        ]
        ratio = took[name]["seconds"] / took["last"]["seconds"]
        yield {"search": name, "ratio": ratio, "MAPE": sum(errors) / len(errors)} | took[name]


def ten_times_the_rows(scratch):
    """Two generations each, so that both train as many designs."""
    took = {}
    for days in (250, 2500):
        made_up(48 * days, "30min").to_csv(scratch / "load.csv", index=False)
        options = ("--set", "ga.generations=2", "--out", scratch / f"days{days}")
        took[days] = measured("search", scratch / "load.csv", *options)
        yield {"rows": 48 * days, "ratio": took[days]["seconds"] / took[250]["seconds"]} | took[
            days
        ]


def start_up(scratch):
    run = evolve.search(out=scratch / "small", settings={"ga.generations": 1})
    run.pick(ensemble=True).save(scratch / "model.json")
    commands = {
        "--help": ["--help"],
        "forecast": [
            "forecast",
            scratch / "model.json",
            "example:victoria",
            "--origin",
            "2014-12-31",
        ],
    }

    took = interleaved({name: _timer(arguments) for name, arguments in commands.items()}, rounds=7)
    return [{"command": name, "seconds": value} for name, value in took.items()]


def daily_job(scratch):
    """On hourly Victoria: what the morning, the correction and catching up each cost."""
    searches = {
        "midnight": (),
        "--issue-at": ("--issue-at", "09:00"),
        "frozen": flags({"forecast.correction": False, "forecast.adaptive_bounds": False}),
    }

    def search(name):
        shutil.rmtree(out := scratch / name, ignore_errors=True)
        return measured("search", "example:victoria", *searches[name], "--out", out)["seconds"]

    took = interleaved({name: partial(search, name) for name in searches}, rounds=3)
    yield {"what": "--issue-at over midnight", "ratio": took["--issue-at"] / took["midnight"]}
    yield {"what": "corrected over frozen", "ratio": took["midnight"] / took["frozen"]}
    model, timers = evolve.open_run(scratch / "midnight").pick(ensemble=True), {}
    for name, end in (("a year", "2013-12-30"), ("none", "2014-12-30")):
        model.refit("example:victoria", end=end).save(path := scratch / f"{end}.json")
        timers[name] = _timer(["forecast", path, "example:victoria", "--origin", "2014-12-31"])
    took = interleaved(timers, rounds=3)
    yield {"what": "a year to catch up over none", "ratio": took["a year"] / took["none"]}


def _timer(arguments):
    run = partial(subprocess.run, [*COMMAND, *arguments], capture_output=True, check=True)
    return partial(seconds, run)


if __name__ == "__main__":
    run_parts(
        __doc__,
        searches,
        hourly_against_last,
        zones_against_last,
        ten_times_the_rows,
        daily_job,
        start_up,
    )
