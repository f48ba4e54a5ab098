"""The handling of a finding depends on its kind, never on its wording."""

import pytest

import evolve
from evolve.data.series.findings import Finding
from tests.support import made_up


@pytest.fixture
def model(daily_run, monkeypatch):
    monkeypatch.setattr(Finding, "__str__", lambda finding: f"<{finding.kind.name}>")
    return daily_run.pick()


def test_a_history_in_two_units_is_refused_whatever_the_wording(model):
    frame = made_up(500)
    frame.loc[480:, "load"] *= 1000
    with pytest.raises(evolve.InputError, match="two units"):
        model.refit(frame)


def test_a_spike_that_a_forecast_does_not_use_is_not_mentioned_whatever_the_wording(model):
    frame = made_up(500)
    frame.loc[100, "load"] *= 5
    assert evolve.check(frame).attrs["warnings"] == ("<SPIKES_KEPT>",)
    assert model.forecast(frame, origin="2020-05-14").attrs["warnings"] == []


def test_a_column_whose_name_ends_like_a_groups_is_still_offered(search):
    frame = made_up(200).assign(flags=lambda rows: rows.index % 5)
    run = search(frame, {"space.lags": [1], "ga.generations": 1}, inputs="flags")
    assert '"flags"' in (run.path / "search.toml").read_text().partition("[space]")[2]
