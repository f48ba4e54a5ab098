"""Tuning does not pay for the forecaster."""

import subprocess
import sys

SCRIPT = """
import sys
import evolve

run = evolve.tune(lambda p: p["x"], {"x": evolve.Range(0.0, 1.0)}, 8, jobs=1, out="run")
run = evolve.open_run(run.path)
run.generations, run.top(), run.history()
print([name for name in sys.modules if name.startswith(("evolve.load", "evolve.data"))])
"""


def test_a_tuning_imports_nothing_of_load_or_data(tmp_path):
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
