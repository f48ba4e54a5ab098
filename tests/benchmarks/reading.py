"""Time and memory to read ten times as many rows of 5-minute data, in several formats."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import evolve
from tests.benchmarks.common import interleaved, seconds, show
from tests.meter_forms import green_button, nem12, readings
from tests.support import made_up


def csv(count, **style):
    return made_up(count, "5min").to_csv(index=False, **style)


FORMS = {
    "tidy": (100_000, csv),
    "day first, decimal commas": (
        100_000,
        partial(csv, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    ),
    "NEM12": (288 * 350, lambda count: nem12({("1", "E1", "KWH"): readings(count, "5min")})),
    "Green Button": (
        20_000,
        lambda count: green_button({("a", 0, 1): readings(count, "5min", zone="UTC")}),
    ),
}
"""Each form has the smaller number of rows, and the function that writes them."""


def rows(scratch):
    for form, (fewer, write) in FORMS.items():
        paths = {count: scratch / f"{count}.txt" for count in (fewer, 10 * fewer)}
        for count, path in paths.items():
            path.write_text(write(count))
        timers = {n: partial(seconds, partial(evolve.check, path)) for n, path in paths.items()}
        took = interleaved(timers, rounds=3)
        for count, path in paths.items():
            tracemalloc.start()
            evolve.check(path)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            ratio = took[count] / took[fewer]
            yield {
                "form": form,
                "rows": count,
                "seconds": took[count],
                "ratio": ratio,
                "peak MB": peak,
            }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        show(rows(Path(scratch)))
