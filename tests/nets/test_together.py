import numpy as np
import pytest
from scipy.optimize import approx_fprime

import nets
from nets.architecture import Architecture
from nets.losses import LOSSES
from nets.stack import Stack
from nets.stopping import Limits
from nets.together import fit_together

GENERATOR = np.random.default_rng(0)
XS = [GENERATOR.uniform(-1, 1, (rows, 3)) for rows in (200, 150, 90)]
PARTS = [(x, (n + 1) * np.sin(2 * x[:, n]) + x[:, 0] * x[:, 1] + 10 * n) for n, x in enumerate(XS)]
OPTIONS = {"loss": "squared", "precision": "mixed", "seed": 0}


@pytest.mark.parametrize("loss", ["squared", "robust"])
@pytest.mark.parametrize(("hidden", "activation"), [(0, "tansig"), (3, "tansig"), (2, "logsig")])
def test_each_networks_gradient_is_that_of_its_own_objective(hidden, activation, loss):
    shape = Architecture(3, hidden, activation=activation, shortcut=True)
    stack = Stack(shape, PARTS, LOSSES[loss], 0.01, np.float64)
    weights = stack.initial_weights(np.random.default_rng(0)) + 0.1
    numeric = approx_fprime(
        weights.ravel(), lambda flat: stack.evaluate(flat.reshape(weights.shape))[0].sum(), 1e-7
    )
    np.testing.assert_allclose(stack.evaluate(weights)[1].ravel(), numeric, atol=1e-5)


def test_linear_models_reach_the_ridge_solution():
    shape = Architecture(3, 0, shortcut=True)
    networks = fit_together(shape, PARTS, None, Limits(20), decay=0.05, **OPTIONS)
    for network, (x, y) in zip(networks, PARTS, strict=True):
        scaled, targets = network.input_scaling.apply(x), network.target_scaling.apply(y)
        ridge = np.linalg.solve(scaled.T @ scaled + 0.05 * len(x) * np.eye(3), scaled.T @ targets)
        np.testing.assert_allclose(network.weights, [*ridge, 0], atol=1e-4)


@pytest.mark.parametrize("shortcut", [False, True])
def test_each_network_learns_its_own_rows(shortcut):
    shape = Architecture(3, 6, shortcut=shortcut)
    networks = fit_together(shape, PARTS, None, Limits(150), decay=0, **OPTIONS)
    for network, (x, y) in zip(networks, PARTS, strict=True):
        assert len(network.weights) == shape.size
        assert np.mean((network.predict(x) - y) ** 2) < 0.05 * y.var()


@pytest.mark.parametrize("trainer", ["lm", "lbfgs", "bfgs"])
def test_a_shortcut_with_no_neurons_is_a_regression(trainer):
    x, y = PARTS[0]
    design = np.column_stack([x, np.ones(len(x))])
    net = nets.fit(x, y, hidden=0, shortcut=True, trainer=trainer)
    np.testing.assert_allclose(net.predict(x), design @ np.linalg.lstsq(design, y)[0], atol=2e-3)
    with pytest.raises(ValueError, match="at least one hidden neuron"):
        nets.fit(x, y, hidden=0)
