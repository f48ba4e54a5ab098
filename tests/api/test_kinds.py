import pytest

import evolve
from tests.support import ROOT

STORED = ROOT / "tests/stored/format-3"


def test_a_run_knows_its_kind_and_refuses_what_that_lacks():
    series, fleet, outlook = (evolve.open_run(STORED / name) for name in ("run", "each", "outlook"))
    assert (series.kind, fleet.kind, outlook.kind) == ("series", "fleet", "outlook")
    assert {run.kind for run in fleet.runs.values()} == {"series"}
    assert not hasattr(series, "runs")
    with pytest.raises(evolve.InputError, match="a run for each of its series"):
        fleet.top()
    with pytest.raises(evolve.InputError, match="is an outlook"):
        outlook.pick()
