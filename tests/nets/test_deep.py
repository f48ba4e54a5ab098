"""Deep networks, AdamW, and the ridge regression that they can build on."""

import numpy as np
import pytest

import nets
from nets.architecture import Architecture
from nets.losses import LOSSES
from nets.ridge import BIAS_INPUT, fit_ridge
from nets.scaling import Scaling
from nets.trainers import adam

X = np.random.default_rng(0).uniform(-1, 1, (600, 3))
CURVED = np.sin(3 * X[:, 0]) * X[:, 1] + np.abs(X[:, 2])


@pytest.mark.parametrize("trainer", ["adam", "lm", "lbfgs"])
@pytest.mark.parametrize(("layers", "activation"), [(1, "relu"), (2, "silu"), (4, "tansig")])
def test_deep_networks_learn_what_a_line_cannot_and_survive_storage(trainer, layers, activation):
    options = {"layers": layers, "activation": activation, "trainer": trainer}
    net = nets.fit(
        X[:500], CURVED[:500], hidden=12, epochs=40 if trainer == "lm" else 150, **options
    )
    assert np.mean((net.predict(X[500:]) - CURVED[500:]) ** 2) < 0.25 * CURVED.var()
    assert len(net.weights) == 12 * 4 + (layers - 1) * 12 * 13 + 13
    assert (nets.Network.from_dict(net.to_dict()).predict(X) == net.predict(X)).all()


def test_adamw_takes_the_published_steps():
    shape, y = Architecture(3, 0, shortcut=True), X @ [1.0, -2.0, 0.5] + 1
    settings = adam.Settings(LOSSES["squared"], 30, rate=0.1, decay=0.5, noise=0, batch_size=600)
    importance, draw = np.linspace(0.5, 1.5, 600), np.random.default_rng(0)
    *_, (found, _) = adam.descend(shape, np.zeros(4), X, y, importance, settings, draw)

    inputs, (w, m, v) = np.column_stack([X, np.ones(600)]), np.zeros((3, 4))
    for step, rate in enumerate(adam.one_cycle(0.1, 30), 1):
        g = 2 * inputs.T @ (importance * (inputs @ w - y)) / 600
        m, v = 0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g**2
        move = m / (1 - 0.9**step) / (np.sqrt(v / (1 - 0.999**step)) + 1e-8)
        w = w * (1 - rate * 0.5 * np.array([1, 1, 1, 0])) - rate * move
    np.testing.assert_allclose(found, w, rtol=1e-6)


def test_the_rate_rises_and_then_falls_to_nothing():
    rates = adam.one_cycle(0.01, 1000)
    assert rates.argmax() in (299, 300)
    assert rates.max() == pytest.approx(0.01, rel=1e-4)
    assert max(rates[0], rates[-1]) < 1e-6


def test_input_noise_shrinks_a_slope_as_theory_says():
    # Noise of variance s^2 on an input of variance v leaves the share v / (v + s^2) of its slope.
    x = np.linspace(-1, 1, 6000)
    net = nets.fit(x, x, hidden=0, shortcut=True, trainer="adam", noise=0.5, epochs=60)
    assert np.ptp(net.predict([0, 1])) == pytest.approx(x.var() / (x.var() + 0.25), abs=0.03)


def test_adam_stops_early_and_repeats_itself():
    noise = np.random.default_rng(1).normal(size=600)
    options = {"hidden": 40, "trainer": "adam", "validation": (X[100:], noise[100:]), "patience": 3}
    first, second = (nets.fit(X[:100], noise[:100], **options) for _ in range(2))
    assert first.stop is nets.Stop.VALIDATION
    assert (first.weights == second.weights).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layers": 5}, "from 1 to 4"),
        ({"layers": 2, "kind": "elman"}, "one hidden layer"),
        ({"trainer": "adam", "kind": "jordan"}, "not trained by adam"),
        ({"output": "relu"}, "not for the output"),
        ({"noise": 0.1}, "with the adam trainer"),
        ({"layers": 3, "hidden": 60}, "limit for lm is 6,000"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        nets.fit(X, CURVED, **options)


def test_leave_one_out_predictions_are_those_of_fits_without_each_row():
    x, y, weights = X[:40], CURVED[:40], np.linspace(1, 3, 40)
    scalings = Scaling(np.ones(3), np.zeros(3)), Scaling(np.asarray(1.0), np.asarray(0.0))
    network, left_out = fit_ridge(x, y, scalings, loss="squared", decay=0.05, row_weights=weights)
    inputs = np.column_stack([x, np.full(40, BIAS_INPUT)])

    def predictions(shares):
        products = inputs.T * shares @ inputs + 0.05 * np.eye(4)
        return inputs @ np.linalg.solve(products, inputs.T @ (shares * y))

    shares = weights / weights.sum()
    np.testing.assert_allclose(network.predict(x), predictions(shares), atol=1e-4)
    expected = [predictions(shares * (np.arange(40) != row))[row] for row in range(40)]
    np.testing.assert_allclose(left_out, expected, atol=1e-4)
