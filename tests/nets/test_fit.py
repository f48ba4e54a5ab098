import json
import subprocess
import sys
import tracemalloc
from itertools import islice, product

import numpy as np
import pytest

import nets
from nets import initial_weights
from nets.architecture import KINDS, Architecture
from nets.fitting import derivatives
from nets.losses import LOSSES
from nets.trainers import TRAINERS, levenberg_marquardt
from nets.trainers.protocol import Objective

X = np.random.default_rng(0).uniform(-1, 1, (300, 3))
NOISE = np.random.default_rng(1).normal(0, 0.1, 300)
CURVED = 50 + 10 * np.sin(2 * X[:, 0]) + 5 * X[:, 1] * X[:, 2]


def objective(shape, rows, loss="squared", **settings):
    network = derivatives(shape, X[:rows], np.sin(X[:rows, 0]), np.zeros(rows, bool), "float64")
    weights = initial_weights.nguyen_widrow(shape, np.random.default_rng(0))
    return Objective(network, LOSSES[loss], **settings), weights


@pytest.mark.parametrize("trainer", TRAINERS)
def test_a_linear_network_finds_the_least_squares_solution(trainer):
    y = X @ [2, -1, 0.5] + 3 + NOISE
    design = np.column_stack([X, np.ones(300)])
    net = nets.fit(X, y, hidden=1, activation="linear", trainer=trainer, rate=0.2, epochs=2000)
    np.testing.assert_allclose(net.predict(X), design @ np.linalg.lstsq(design, y)[0], atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "trainer"),
    [(k, t) for k, t in product(KINDS, TRAINERS) if k == "feedforward" or t != "adam"],
)
def test_every_trainer_trains_every_kind(kind, trainer):
    net = nets.fit(X, CURVED, hidden=5, kind=kind, trainer=trainer, rate=0.2, epochs=300)
    share = 0.01 if trainer in ("lm", "bfgs") else 0.15
    assert np.mean((net.predict(X, observed=CURVED) - CURVED) ** 2) < share * CURVED.var()


@pytest.mark.parametrize("kind", ["elman", "jordan", "error-feedback"])
def test_recurrent_networks_remember(kind):
    shocks = np.random.default_rng(2).normal(0, 0.3, 301)
    y = shocks[1:] + 0.9 * shocks[:-1]
    if kind != "error-feedback":
        y = np.convolve(X[:, 0], 0.7 ** np.arange(30))[:300]
    errors = [
        np.mean((nets.fit(X, y, hidden=2, kind=k, epochs=60).predict(X, observed=y) - y) ** 2)
        for k in (kind, "feedforward")
    ]
    assert errors[0] < 0.75 * errors[1]


@pytest.mark.parametrize("kind", KINDS)
def test_prediction_is_the_function_that_was_trained(kind):
    breaks = np.arange(300) % 50 == 0
    net = nets.fit(X, CURVED, hidden=3, kind=kind, activation="arctan", shortcut=True, epochs=5)
    x, y = net.input_scaling.apply(X), net.target_scaling.apply(CURVED)
    trained = derivatives(net.shape, x, y, breaks, "float64").forward(net.weights).output
    restored = nets.Network.from_dict(json.loads(json.dumps(net.to_dict())))
    predicted = restored.predict(X, observed=CURVED, breaks=breaks)
    np.testing.assert_allclose(predicted, net.target_scaling.undo(trained), rtol=1e-8)
    state = net.advance(X[None, :20], CURVED[None, :20])[1]
    continued = net.predict(X[20:50], observed=CURVED[20:50], state=state)
    np.testing.assert_allclose(continued, predicted[20:50])


@pytest.mark.parametrize(("rows", "loss"), list(product([12, 200], ["squared", "robust"])))
def test_lm_step_solves_the_damped_normal_equations(rows, loss):
    """With 12 rows there are more weights than rows, and the dual system is solved."""
    problem, weights = objective(Architecture(3, 5), rows, loss, decay=0.01)
    forward = problem.network.forward(weights)
    errors = problem.network.targets - forward.output
    emphasis = problem.loss.emphasis(errors)
    jacobian = problem.network.jacobian(forward, emphasis).T
    ridge = (0.01 + levenberg_marquardt.INITIAL_DAMPING) * rows * np.eye(len(weights))
    right = jacobian.T @ (emphasis * errors) - 0.01 * rows * weights
    step = np.linalg.solve(jacobian.T @ jacobian + ridge, right)
    np.testing.assert_allclose(
        next(levenberg_marquardt.epochs(problem, weights))[0], weights + step
    )


def test_momentum_takes_matlabs_step():
    problem, start = objective(Architecture(3, 2), 50, rate=0.1, momentum=0.9)
    (first, forward), (second, _) = islice(TRAINERS["gdm"].algorithm(problem, start), 2)
    np.testing.assert_allclose(
        second - first, 0.9 * (first - start) - 0.01 * problem.gradient(first, forward)
    )


@pytest.mark.parametrize(("noise", "epochs", "margin"), [(1, 60, 1.05), (0, 600, 2)])
def test_mixed_precision_trains_as_far_as_double(noise, epochs, margin):
    y = CURVED + noise * NOISE
    mixed, double = (
        np.mean((nets.fit(X, y, hidden=12, epochs=epochs, precision=precision).predict(X) - y) ** 2)
        for precision in ("mixed", "float64")
    )
    assert mixed < margin * double < 0.02


def test_the_robust_loss_resists_outliers():
    spoiled = CURVED + 25 * (np.arange(300) % 25 == 0)
    errors = [
        np.abs(nets.fit(X, spoiled, hidden=6, loss=loss, epochs=40).predict(X) - CURVED).mean()
        for loss in ("robust", "squared")
    ]
    assert errors[0] < errors[1] / 3


@pytest.mark.parametrize(
    ("loss", "activation"),
    [("improved", "arctan"), ("modified", "steep"), ("kalman-kwasny", "tansig")],
)
def test_outputs_stay_between_the_poles_even_at_an_extreme_rate(loss, activation):
    net = nets.fit(X, CURVED, activation=activation, loss=loss, trainer="gdm", rate=5, epochs=100)
    assert LOSSES[loss].admits(net.target_scaling.apply(net.predict(X)))


def test_each_reason_for_stopping():
    assert nets.fit(X, CURVED, epochs=3).stop is nets.Stop.EPOCHS
    assert nets.fit(X, CURVED, goal=1e-3).stop is nets.Stop.GOAL
    assert nets.fit(X, CURVED, deadline=0).stop is nets.Stop.DEADLINE
    stalled = nets.fit(X, NOISE, hidden=1, activation="linear").stop
    assert stalled in (nets.Stop.GRADIENT, nets.Stop.NO_STEP)


def test_early_stopping_keeps_the_best_epoch():
    y = CURVED + 20 * NOISE
    net = nets.fit(X[:60], y[:60], hidden=12, validation=(X[60:], y[60:]))
    assert net.stop is nets.Stop.VALIDATION
    np.testing.assert_array_equal(
        net.weights, nets.fit(X[:60], y[:60], hidden=12, epochs=net.epochs).weights
    )


def test_decay_shrinks_the_weights():
    free, decayed = (
        np.linalg.norm(nets.fit(X, CURVED, decay=d, epochs=40).weights) for d in (0, 1e-2)
    )
    assert decayed < free / 2


def test_divergence_is_an_error_of_its_own():
    with pytest.raises(nets.DivergenceError, match="lower the rate"):
        nets.fit(X, CURVED, trainer="gd", rate=50)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"loss": "improved"}, "trained by descent"),
        ({"loss": "improved", "trainer": "gd", "kind": "elman"}, "feedforward"),
        ({"loss": "kalman-kwasny", "trainer": "gd", "output": "logsig"}, "tansig output"),
        ({"hidden": 2000}, "limit for lm is 6,000"),
        ({"hidden": 2000, "trainer": "bfgs"}, "limit for bfgs"),
        ({"activation": "softmax"}, "choose from tansig"),
        ({"momentum": 1}, "momentum"),
    ],
)
def test_invalid_settings_are_refused(settings, reason):
    with pytest.raises(ValueError, match=reason):
        nets.fit(X, CURVED, **settings)


def test_the_whole_jacobian_is_never_held():
    x = np.tile(X, (200, 4))
    nets.fit(X, CURVED, epochs=1)
    tracemalloc.start()
    net = nets.fit(x, np.tile(CURVED, 200), hidden=30, epochs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * len(x) * net.shape.size * 4


def test_numba_is_loaded_only_for_recurrent_training():
    script = (
        "import nets, sys; nets.fit([1, 2, 3], [2, 4, 5], epochs=1); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
