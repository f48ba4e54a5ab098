"""These tests check every derivative against finite differences."""

from itertools import product

import numpy as np
import pytest

from nets import Network, Stop, initial_weights, rules
from nets.activations import ACTIVATIONS
from nets.architecture import KINDS, Architecture
from nets.deep import Deep
from nets.fitting import derivatives
from nets.losses import LOSSES
from nets.scaling import Scaling
from nets.trainers.protocol import Objective

INVERTIBLE = [name for name, activation in ACTIVATIONS.items() if activation.is_invertible]


def problem(shape, rows=23, precision="float64"):
    generator = np.random.default_rng(1)
    x, y = generator.uniform(-1, 1, (rows, shape.inputs)), generator.uniform(0.2, 0.8, rows)
    weights = initial_weights.nguyen_widrow(shape, generator) + generator.normal(
        0, 0.03, shape.size
    )
    return derivatives(shape, x, y, np.arange(rows) % 9 == 4, precision), weights


def differences(function, weights, step=1e-6):
    moves = step * np.eye(len(weights))
    return np.array([(function(weights + m) - function(weights - m)) / (2 * step) for m in moves])


@pytest.mark.parametrize(("kind", "activation"), list(product(KINDS, INVERTIBLE)))
@pytest.mark.parametrize(("same_output", "shortcut"), [(False, True), (True, False)])
def test_jacobian(kind, activation, same_output, shortcut, monkeypatch):
    monkeypatch.setattr("nets.derivatives.BLOCK_ROWS", 7)  # state must cross from block to block
    shape = Architecture(3, 4, kind, activation, activation if same_output else "linear", shortcut)
    network, weights = problem(shape)
    scale = np.linspace(0.5, 2, network.rows)
    expected = differences(lambda w: network.forward(w).output, weights) * scale
    forward = network.forward(weights)
    np.testing.assert_allclose(network.jacobian(forward, scale), expected, atol=1e-7)
    gram = np.tril(network.gram(forward, scale))
    np.testing.assert_allclose(gram, np.tril(expected @ expected.T), atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "activation", "loss"),
    [
        (kind, activation, loss)
        for kind, activation, loss in product(KINDS, INVERTIBLE, LOSSES)
        if not rules.conflict_reason(kind, activation, "gd", loss)
    ],
)
def test_gradient(kind, activation, loss):
    shape = Architecture(3, 4, kind, activation, activation)
    network, weights = problem(shape)
    shape.unpack(weights).output[:] *= 0.4
    shape.unpack(weights).direct[-1] = ACTIVATIONS[activation].inverse(0.5)
    objective = Objective(network, LOSSES[loss], decay=0.01)
    assert objective.loss.admits(network.forward(weights).output)
    expected = differences(lambda w: objective.value(w, network.forward(w)), weights)
    result = objective.gradient(weights, network.forward(weights))
    np.testing.assert_allclose(result, expected, atol=1e-7, rtol=1e-6)


@pytest.mark.parametrize(("shortcut", "output"), [(False, "tansig"), (True, "linear")])
def test_pair_products_give_the_same_gram_matrix(shortcut, output):
    network, weights = problem(Architecture(20, 7, output=output, shortcut=shortcut), rows=1100)
    forward, scale = network.forward(weights), np.linspace(0.5, 2, 1100)
    jacobian = network.jacobian(forward, scale)
    result = np.tril(network.gram_from_pairs(forward, scale))
    np.testing.assert_allclose(result, np.tril(jacobian @ jacobian.T), atol=1e-9)


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize(("deeper", "shortcut"), [((), True), ((4,), False), ((6, 2, 3), True)])
def test_deep_derivatives_agree_with_differences_of_the_predictions(
    activation, deeper, shortcut, monkeypatch
):
    """`Network.predict` shares no code with the derivatives but the activation's values."""
    monkeypatch.setattr("nets.derivatives.BLOCK_ROWS", 7)
    shape, draw = (
        Architecture(3, 4, "feedforward", activation, "linear", shortcut, deeper),
        np.random.default_rng(0),
    )
    x, y, weights = draw.normal(size=(23, 3)), draw.normal(size=23), draw.normal(0, 0.6, shape.size)
    unscaled = Scaling(np.ones(3), np.zeros(3)), Scaling(np.asarray(1.0), np.asarray(0.0))
    expected = differences(
        lambda w: Network(shape, w, *unscaled, 1, Stop.EPOCHS).predict(x), weights
    )
    network = Deep(shape, x, y, np.zeros(23, bool), "float64")
    forward = network.forward(weights)
    np.testing.assert_allclose(network.jacobian(forward, np.ones(23)), expected, atol=1e-6)
    np.testing.assert_allclose(network.pull_back(forward, y), expected @ y, atol=1e-5)


def test_activations_are_the_published_functions():
    z = np.linspace(-3, 3, 13)
    formulas = {
        "tansig": 2 / (1 + np.exp(-2 * z)) - 1,
        "logsig": 1 / (1 + np.exp(-z)),
        "steep": 1 / (1 + np.exp(-2 * z)),
        "arctan": np.arctan(z),
        "linear": z,
        "relu": np.where(z > 0, z, 0),
        "silu": z / (1 + np.exp(-z)),
    }
    for name, activation in ACTIVATIONS.items():
        np.testing.assert_allclose(activation.apply(z.copy()), formulas[name], atol=1e-12)


def test_output_signals_of_the_published_losses():
    a, error = np.array([0.3, 0.6]), np.array([0.2, -0.1])
    loss, slope = LOSSES["improved"].evaluate(error, a)
    np.testing.assert_allclose(loss, error**2 / (2 * a * (1 - a**2)))
    signal = 2 * (error + loss * (1 - 3 * a**2)) / (1 + a)
    np.testing.assert_allclose(-slope * ACTIVATIONS["steep"].slope(a), signal)
    modified = LOSSES["modified"].evaluate(error, a)[0]
    np.testing.assert_allclose(modified, LOSSES["improved"].evaluate(error**2 / 2, a)[0])
    loss, slope = LOSSES["kalman-kwasny"].evaluate(error, a)
    np.testing.assert_allclose(-slope * ACTIVATIONS["tansig"].slope(a), 2 * (error - a * loss))


def test_weight_counts_of_the_long_term_study():
    biases = 15 + 1
    assert Architecture(11, 15, "elman").size - biases == 165 + 225 + 15
    assert Architecture(11, 15, "jordan").size - biases == 165 + 15 + 15


def test_nguyen_widrow_lengths():
    shape = Architecture(7, 20)
    hidden = shape.unpack(initial_weights.nguyen_widrow(shape, np.random.default_rng(0))).hidden
    np.testing.assert_allclose(np.linalg.norm(hidden[:, :7], axis=1), 0.7 * 20 ** (1 / 7))
