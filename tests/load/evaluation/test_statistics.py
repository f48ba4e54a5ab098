import numpy as np
import pytest
from scipy import fft, signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from evolve.load.evaluation import significance
from evolve.load.forecast import measures, serial

SERIES = np.convolve(np.random.default_rng(0).normal(size=400), [1, 0.6, 0.3], "valid")


def test_mape_of_the_daily_peak_study():
    errors = np.array([-1.478, 0.340, -1.854, -0.611, -2.262, 0.297, 3.536, -0.046, -2.282])
    assert measures.measures(np.full(9, 100.0), 100 + errors)["mape"] == pytest.approx(
        1.412, abs=5e-4
    )


def test_measures_of_the_long_term_study():
    result = measures.measures(
        np.array([15402, 16259, 16309, np.nan]), np.array([15419, 16282, 16357, 1.0])
    )
    assert result["mape"] == pytest.approx(0.18, abs=5e-3)
    assert result["mae"] == pytest.approx(88 / 3)
    assert result["mse"] == pytest.approx((17**2 + 23**2 + 48**2) / 3) == result["rmse"] ** 2
    assert result["wmape"] == pytest.approx(100 * 88 / 47970)


def test_mape_is_nan_when_the_load_crosses_zero():
    result = measures.measures(np.array([-10.0, 0, 30]), np.array([-8.0, 1, 29]))
    assert np.isnan(result["mape"])
    assert result["wmape"] == 10


def test_information_criteria():
    result = measures.information_criteria(np.e, rows=100, parameters=5)
    assert result == pytest.approx({"aic": 1.1, "sbc": 1.230259})


def test_jadid_fairbairn_allows_less_than_one_neuron_in_the_long_term_study():
    assert measures.jadid_fairbairn(14, 11) == pytest.approx((14 / 22, 14 / 17))


def test_diebold_mariano_is_a_t_test_against_the_slowest_cosines():
    waves = fft.dct(SERIES, norm="ortho")[1:23]  # 0.4 * 398 ** (2 / 3) is 21.6
    statistic = (SERIES.mean() + 0.1) * np.sqrt(len(SERIES) / np.mean(waves**2))
    result = significance.diebold_mariano(SERIES + 0.1, np.zeros(len(SERIES)))
    assert result == pytest.approx((statistic, 2 * stats.t.sf(abs(statistic), 22)))


@pytest.mark.parametrize(
    ("days", "correlation", "overlap"),
    [(365, 0, 1), (365, 0.3, 1), (365, 0.6, 1), (30, 0.3, 1), (9, 0.3, 1), (365, 0.3, 7)],
)
def test_diebold_mariano_raises_false_alarms_at_its_nominal_rate(days, correlation, overlap):
    noise = np.random.default_rng(0).standard_t(5, (3000, days + 50))
    differences = signal.lfilter(np.ones(overlap), [1, -correlation], noise)[:, 50:]
    tests = [
        significance.diebold_mariano(difference, 0 * difference, overlap)
        for difference in differences
    ]
    assert 0.03 < np.mean([test.p < 0.05 for test in tests]) < 0.08


def test_diebold_mariano_finds_a_real_difference():
    differences = signal.lfilter([1], [1, -0.3], np.random.default_rng(0).normal(size=(300, 365)))
    tests = [
        significance.diebold_mariano(difference + 0.3, 0 * difference) for difference in differences
    ]
    assert np.mean([test.p < 0.05 for test in tests]) > 0.9


def test_duncans_ranges():
    ranges = [significance.duncan_range(means, 8) for means in (2, 3, 4)]
    assert ranges == pytest.approx([3.261, 3.398, 3.475], abs=1e-3)


def test_anova_and_duncan_on_montgomerys_tensile_strengths():
    strengths = {
        "15": [7, 7, 15, 11, 9],
        "20": [12, 17, 12, 18, 18],
        "25": [14, 18, 18, 19, 19],
        "30": [19, 25, 22, 19, 23],
        "35": [7, 10, 11, 15, 11],
    }
    groups = {name: np.array(values, float) for name, values in strengths.items()}
    assert significance.anova(groups)[:2] == pytest.approx(tuple(stats.f_oneway(*groups.values())))
    assert significance.duncan(groups) == {"15": "a", "35": "a", "20": "b", "25": "b", "30": "c"}


def test_serial_statistics_agree_with_statsmodels():
    np.testing.assert_allclose(serial.acf(SERIES, 20), stattools.acf(SERIES, nlags=20), atol=1e-12)
    np.testing.assert_allclose(
        serial.pacf(SERIES, 20), stattools.pacf(SERIES, 20, "ldb"), atol=1e-10
    )
    expected = acorr_ljungbox(SERIES[::3], [12], model_df=2).iloc[0]
    assert serial.ljung_box(SERIES[::3], 12, 2) == pytest.approx(tuple(expected))
    assert significance.jarque_bera(SERIES) == pytest.approx(tuple(stats.jarque_bera(SERIES)))


@pytest.mark.parametrize(("means", "df"), [(2, 2), (5, 10), (10, 230), (24, 2000)])
def test_duncans_ranges_agree_with_scipy(means, df):
    expected = stats.studentized_range.ppf(0.95 ** (means - 1), means, df)
    assert significance.duncan_range(means, df) == pytest.approx(expected, abs=1e-3)
