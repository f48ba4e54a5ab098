"""Time and memory to read 100,000 and 1,000,000 rows of 5-minute data."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import evolve
from tests.benchmarks.common import interleaved, seconds, show
from tests.support import made_up

FORMS = {
    "tidy": {},
    "day first, decimal commas": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


def rows(scratch):
    for form, style in FORMS.items():
        paths = {count: scratch / f"{count}.csv" for count in (100_000, 1_000_000)}
        for count, path in paths.items():
            made_up(count, "5min").to_csv(path, index=False, **style)
        timers = {n: partial(seconds, partial(evolve.check, path)) for n, path in paths.items()}
        took = interleaved(timers, rounds=3)
        for count, path in paths.items():
            tracemalloc.start()
            evolve.check(path)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            ratio = took[count] / took[100_000]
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
