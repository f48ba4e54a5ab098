import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

import evolve
from evolve.load.forecast.baselines import arima, naive
from evolve.spec import Season, load
from tests.shortcuts import Planned
from tests.support import LINEAR, ROOT, SMALL, made_up


def polynomial(**weights):
    lags = {int(name[1:]): weight for name, weight in weights.items()}
    return np.array([1.0] + [-lags.get(lag, 0) for lag in range(1, max(lags) + 1)])


def shocks(count):
    return np.random.default_rng(3).normal(size=count)


def test_the_papers_model_multiplies_out_to_its_101_lags():
    order = load(ROOT / "searches/double-seasonal.toml").forecast.arima
    within_week = [*range(12), 14, 15, 21, 22, *range(24, 36), 38, 39, 45, 46, 57, 58]
    expected = [week + lag for week in (0, 168, 336) for lag in within_week][1:]
    assert arima.load_lags(order) == expected
    assert len(expected) == 101


def test_arima_recovers_a_simulated_double_seasonal_model():
    ar = np.convolve(
        np.convolve(polynomial(b1=0.5, b3=-0.2), polynomial(b24=1)), polynomial(b168=0.4)
    )
    values = lfilter(np.convolve(polynomial(b2=0.3), polynomial(b24=0.6)), ar, shocks(6000))
    order = (
        Season(ar=(1, 3), ma=(2,)),
        Season(period=24, diff=1, ma=(1,)),
        Season(period=168, ar=(1,)),
    )
    fit = arima.fit(values, order)
    np.testing.assert_allclose(fit.parameters, [0.5, -0.2, 0.3, 0.6, 0.4], atol=0.04)


def test_arima_agrees_with_statsmodels_on_one_season():
    values = 50 + lfilter(
        polynomial(b7=0.5), np.convolve(polynomial(b1=0.6), polynomial(b7=1)), shocks(1500)
    )
    theirs = sm.tsa.SARIMAX(values[:1400], order=(1, 0, 0), seasonal_order=(0, 1, 1, 7)).fit(disp=0)
    ours = arima.fit(values[:1400], (Season(ar=(1,)), Season(period=7, diff=1, ma=(1,))))
    np.testing.assert_allclose(ours.parameters, theirs.params[:2] * [1, -1], atol=0.01)
    np.testing.assert_allclose(ours.standard_errors, theirs.bse[:2], rtol=0.1)
    np.testing.assert_allclose(
        ours.forecast(values, np.array([1400]), 10)[0], theirs.forecast(10), atol=0.05
    )


def test_innovational_outliers_are_found_and_refitted():
    noise = shocks(800)
    noise[[200, 555]] = 14, -9
    values = 20 + lfilter([1], polynomial(b1=0.7), noise)
    plain, refitted = (arima.fit(values, (Season(ar=(1,)),), find) for find in (False, True))
    assert refitted.outliers == pytest.approx({200: 14, 555: -9}, abs=0.3)
    assert np.nanstd(refitted.residuals) == pytest.approx(1, abs=0.06)
    assert np.nanstd(plain.residuals) > 1.12
    assert refitted.parameters == pytest.approx([0.7, 20], abs=0.2)
    assert [arima.critical_value(rows) for rows in (20, 50, 250, 450, 900)] == [3, 3, 3.5, 4, 4]


def test_ljung_box_keeps_the_residuals_lags_and_counts_only_ar_and_ma_terms(search):
    noise = lfilter(polynomial(b7=0.2), [1], shocks(400))
    noise[20:320:45] += 12
    frame = made_up(400)[["time"]].assign(load=200 + lfilter([1], polynomial(b1=0.7), noise))
    names = ["arima", "arima_outliers"]
    run = search(frame, LINEAR | {"forecast.rivals": names, "forecast.arima": [{"ar": [1]}]})
    for name in names:
        assert_ljung_box_agrees(run.analysis, name, frame)


def assert_ljung_box_agrees(analysis, name, frame):
    ar, mean = analysis[name]["estimate"]
    centred = frame.set_index("time")["load"][:320] - mean
    residuals = centred - ar * centred.shift()
    if name == "arima_outliers":
        residuals[pd.to_datetime(analysis["outliers"]["time"])] = np.nan
    r = sm.tsa.acf(residuals, nlags=7, missing="conservative")
    statistic = sm.tsa.q_stat(r[1:], residuals.count())[0][-1]
    p = stats.chi2.sf(statistic, 6)
    if name == "arima":
        assert p == pytest.approx(
            sm.stats.acorr_ljungbox(residuals[1:], [7], model_df=1).iloc[0, 1]
        )
    check = analysis[f"{name}_checks"].iloc[0]
    assert list(check) == ["Ljung-Box, 7 lags", pytest.approx(statistic), pytest.approx(p)]


def test_double_log_agrees_with_ordinary_least_squares(search):
    run = search("example:australia", LINEAR | {"forecast.rivals": ["double_log"]})
    data = np.log(evolve.check("example:australia").set_index("time").drop(columns="filled"))
    design = sm.add_constant(data.drop(columns="load"))
    theirs = sm.OLS(data["load"][:43], design[:43]).fit()
    np.testing.assert_allclose(run.analysis["double_log"]["estimate"], theirs.params)
    np.testing.assert_allclose(run.analysis["double_log"]["standard_error"], theirs.bse)
    np.testing.assert_allclose(run.backtest["double_log"], np.exp(theirs.predict(design[43:])))


@pytest.mark.parametrize(("drifting", "period"), [(False, 7), (True, 1)])
def test_naive_repeats_whichever_period_did_best(drifting, period):
    frame = made_up(300).drop(columns="temperature")
    weekly = 30 * frame["time"].dt.day_of_week + shocks(300)
    frame["load"] = 1000 + (10 * np.cumsum(shocks(300)) if drifting else weekly)
    expected = frame["load"].shift(period)[-60:]
    planned = Planned(frame, SMALL)
    best = naive.best_period(planned.problem.timeline)
    found = naive.forecast_through_gaps(planned.timeline, planned.origins, best)
    np.testing.assert_allclose(found.ravel(), expected)
