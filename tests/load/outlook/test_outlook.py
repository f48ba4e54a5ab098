"""These tests run outlooks on a synthetic load whose growth and response to weather are known."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import BRIEF, SMALL, TWO_FOLDS, cli, flags, made_up

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TINY = SMALL | BRIEF | TWO_FOLDS | {"space.blocks": 1}
GROWTH = 0.03
ALL = made_up(4383, start="2008-01-01")  # to the end of 2019
ALL["load"] *= (1 + GROWTH) ** (ALL.index / 365.25)
LOADS, WEATHER = (
    ALL.query("'2015' <= time < '2019'")[["time", "load"]],
    ALL[["time", "temperature"]],
)


def table(run, name):
    return pd.read_csv(run.path / f"{name}.csv")


def whole(run, quantity):
    return table(run, "periods").set_index(["period", "quantity"]).loc["whole", quantity]


@pytest.fixture
def outlook(tmp_path):
    folders = (tmp_path / f"outlook{number}" for number in range(9))

    def run(source=LOADS, **options):
        return evolve.outlook(
            source, **{"out": next(folders), "jobs": 1, "settings": TINY} | options
        )

    return run


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return evolve.outlook(
        LOADS, weather=WEATHER, out=tmp_path_factory.mktemp("run"), jobs=1, settings=TINY
    )


def test_an_outlook_finds_the_growth_and_covers_the_following_year(base):
    assert base.summary["weather_years"] == 11
    assert base.summary["growth"]["found"] == pytest.approx(100 * GROWTH, abs=0.7)
    ahead, truth = table(base, "outlook"), ALL["load"][-365:].to_numpy()
    assert list(ahead) == ["time", "mean", "q0.1", "q0.5", "q0.9"]
    assert list(pd.to_datetime(ahead["time"])) == list(ALL["time"][-365:])
    assert 0.68 < np.mean((ahead["q0.1"] <= truth) & (truth <= ahead["q0.9"])) < 0.97
    assert whole(base, "energy")["mean"] == pytest.approx(24 * ahead["mean"].sum(), rel=1e-6)
    assert whole(base, "energy")["mean"] == pytest.approx(24 * truth.sum(), rel=0.025)
    assert whole(base, "peak")["q0.5"] > ahead["q0.9"].max() * 0.98
    assert all("lags" not in design["inputs"] for design in base.trials["candidate"])


def test_the_vanilla_baseline_agrees_with_a_regression_from_another_library(base):
    import statsmodels.formula.api as smf

    def terms(rows, temperature):
        time = rows["time"].dt
        return pd.DataFrame(
            {"t": rows.index, "month": time.month, "day": time.day_of_week, "T": temperature}
        )

    start = int(ALL["time"].searchsorted("2018"))
    past, year = ALL[start - 1095 : start], ALL[start : start + 365]
    formula = "load ~ t + C(day) + C(month) * (T + I(T**2) + I(T**3))"
    fit = smf.ols(formula, terms(past, past["temperature"]).assign(load=past["load"])).fit()
    firsts = (start - round(3652.5) + round(365.25 * n) for n in range(10))
    scenarios = [
        fit.predict(terms(year, ALL["temperature"][at : at + 365].to_numpy())) for at in firsts
    ]
    np.testing.assert_allclose(base.backtest["vanilla"], np.median(scenarios, axis=0), rtol=1e-4)
    scores = base.summary["test"]
    assert scores["outlook"]["pinball"] < scores["last_year"]["pinball"]
    assert scores["last_year"]["pinball"] == pytest.approx(
        np.abs(year["load"].to_numpy() - ALL["load"][start - 364 :][:365].to_numpy())[:364].mean()
        / 2,
        rel=0.02,
    )


def test_the_backtest_knows_neither_the_loads_nor_the_weather_of_its_year(base, outlook):
    hot = WEATHER.assign(temperature=WEATHER["temperature"] + 9 * (WEATHER["time"] >= "2018"))
    other = outlook(
        LOADS.assign(load=LOADS["load"] * np.where(LOADS["time"] >= "2018", 1.3, 1)), weather=hot
    )
    columns = ["outlook", "lower", "upper", "vanilla"]
    pd.testing.assert_frame_equal(other.backtest[columns], base.backtest[columns])


@pytest.mark.slow
def test_scenarios_reuse_the_search(base, outlook):
    same = outlook(weather=WEATHER, like=base)
    pd.testing.assert_frame_equal(table(same, "periods"), table(base, "periods"))
    assert len(same.trials) == len(base.trials)
    level, grown = (outlook(weather=WEATHER, like=base, months=36, growth=rate) for rate in (0, 10))
    ratios = table(grown, "outlook")["mean"] / table(level, "outlook")["mean"]
    np.testing.assert_allclose(ratios, 1.1 ** ((ratios.index + 0.5) / 365.25), rtol=1e-4)
    first, _, third = (
        (y["energy_high"] - y["energy_low"]) / y["energy"] for y in level.summary["years"]
    )
    assert third > 1.5 * first
    change = (
        table(outlook(weather=WEATHER, like=base, warming=3), "outlook")["mean"]
        - table(base, "outlook")["mean"]
    )
    assert change[60:120].mean() > 30 > -20 > change[240:300].mean()


def test_like_on_newer_loads_trains_the_same_designs(base, outlook):
    later = outlook(ALL.query("'2015' <= time < '2019-03-10'"), like=base, months=1)
    assert set(later.trials["generation"].dropna()) == {1}
    sizes = [{d["hidden"] for d in run.summary["networks"]["ensemble"]} for run in (later, base)]
    assert sizes[0] <= sizes[1]
    months = table(later, "periods").query("quantity == 'energy'").set_index("period")["mean"]
    truth = 24 * ALL.set_index("time")["load"]
    np.testing.assert_allclose(
        months[:2], [truth["2019-03"].sum(), truth["2019-04"].sum()], rtol=0.05
    )


def test_normalising_takes_out_a_months_odd_weather(outlook):
    odd = ALL.query("time < '2019'").copy()
    hot = odd["time"].between("2017-04-01", "2017-04-30")
    extra = 1.5 * ((odd["temperature"] - 10) ** 2 - (odd["temperature"] - 15) ** 2)
    odd["load"] += hot * extra * (1 + GROWTH) ** (odd.index / 365.25)
    odd["temperature"] += 5 * hot
    odd["load"] = odd["load"].where(odd["time"] >= "2015")
    run = outlook(odd)
    assert run.summary["weather_years"] == 11
    april = (
        table(run, "normalised")
        .query("quantity == 'energy'")
        .set_index("period")
        .loc[["2016-04", "2017-04"]]
    )
    assert april["actual"].iloc[1] == pytest.approx(24 * odd["load"][hot].sum())
    rises = april[["actual", "normal"]].pct_change().iloc[1]
    assert rises["actual"] > 0.08
    assert rises["normal"] == pytest.approx(GROWTH, abs=0.03)


@pytest.mark.slow
def test_an_input_that_is_not_weather_comes_from_the_rows_that_follow(outlook):
    frame = ALL.query("time >= '2015'").assign(
        shifts=lambda rows: 2.0 + (rows["time"].dt.quarter == rows["time"].dt.year % 4 + 1)
    )
    frame["load"] = (frame["load"] + 300 * frame["shifts"]).where(frame["time"] < "2019")
    with pytest.raises(evolve.InputError, match="shifts is not known from 2019-01-01"):
        outlook(frame.dropna(), inputs="shifts")
    planned = frame[(frame["time"] < "2019") | frame["time"].dt.is_month_start]
    settings = TINY | {"space.always": "shifts"}
    low, high = (
        outlook(
            planned.assign(shifts=planned["shifts"].where(planned["time"] < "2019", count)),
            inputs="shifts",
            settings=settings,
        )
        for count in (2, 3)
    )
    assert (table(high, "outlook")["mean"] - table(low, "outlook")["mean"]).mean() == pytest.approx(
        300, rel=0.25
    )


@pytest.mark.slow
def test_the_command_on_half_hours_without_weather(tmp_path, plots):
    made_up(48 * 430, "30min")[["time", "load"]].to_csv(tmp_path / "load.csv", index=False)
    options = (
        "--months",
        15,
        "--quantiles",
        "0.05,0.95",
        "--out",
        "run",
        "--jobs",
        1,
        *flags(TINY),
    )
    done = cli("outlook", "load.csv", *options, cwd=tmp_path)
    assert re.search(r"^ *year +peak, 1 in 2", done.stdout, re.MULTILINE)
    assert "no weather" in done.stderr
    assert "years ahead from only 1.2" in done.stderr
    assert (tmp_path / "run/report.html").read_text().count("<img") == 6
    run = evolve.open_run(tmp_path / "run")
    assert whole(run, "energy")["mean"] == pytest.approx(
        table(run, "outlook")["mean"].sum() / 2, rel=1e-6
    )
    before = (run.path / "periods.csv").read_text()
    (run.path / "summary.json").unlink()
    assert json.loads(cli("resume", run.path, "--json").stdout)["weather_years"] == 0
    assert (run.path / "periods.csv").read_text() == before
    assert "networks" in cli("log", run.path).stdout
    assert cli("top", run.path).stdout
    assert "is an outlook" in cli("pick", run.path, code=2).stderr


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LOADS[:380], {}, "too little history for an outlook: 380 days"),
        (LOADS, {"months": 121}, "limit is 120"),
        (LOADS, {"months": 0}, "from 1 to 120"),
        (LOADS, {"each": "load"}, "one series at a time"),
        (LOADS, {"warming": 2}, "needs a temperature"),
        ("example:australia", {}, "by the day or finer"),
    ],
)
def test_what_cannot_work_is_refused(outlook, source, options, message):
    with pytest.raises(evolve.InputError, match=message):
        outlook(source, **options)
