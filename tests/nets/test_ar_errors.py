import numpy as np
import pytest

import nets
from nets import Network, Stop, ar_errors
from nets.architecture import Architecture
from nets.losses import LOSSES
from nets.scaling import Scaling
from nets.stopping import Limits
from nets.trainers.adam import Settings
from tests.nets.test_derivatives import differences

UNSCALED = Scaling(np.ones(3), np.zeros(3)), Scaling(np.asarray(1.0), np.asarray(0.0))


def rows_of(x, y, lags, slots):
    steps = np.arange(len(y))
    earlier = np.maximum(steps[:, None] - lags, -1)
    return ar_errors.Rows(x, y, steps % slots, earlier, np.ones(len(y)), period=max(lags))


@pytest.mark.parametrize("loss", ["squared", "robust"])
@pytest.mark.parametrize(("activation", "deeper"), [("silu", (3,)), ("tansig", ())])
def test_the_gradient_agrees_with_differences_of_the_formula(loss, activation, deeper):
    draw, lags = np.random.default_rng(0), (1, 4)
    shape = Architecture(3, 5, activation=activation, deeper=deeper, slots=4, terms=2)
    x, y, importance = draw.normal(size=(30, 3)), draw.normal(size=30), draw.random(30)
    weights = draw.normal(0, 0.5, shape.size)

    def total(weights):
        network = Network(shape, weights, *UNSCALED, 1, Stop.EPOCHS)
        own = y - network.predict(x)
        left = own.copy()
        for row in range(30):
            for term, lag in enumerate(lags):
                left[row] -= network.filter[row % 4, term] * own[row - lag] if row >= lag else 0
        with_filter, alone = (LOSSES[loss].evaluate(errors, y)[0] for errors in (left, own))
        return (with_filter + ar_errors.OWN_SHARE * alone) @ importance

    rows, found = rows_of(np.c_[x, np.ones(30)], y, lags, 4), np.empty(shape.size)
    batch = np.arange(30), importance, np.zeros(31), LOSSES[loss]
    ar_errors.gradient(shape, shape.unpack(weights), rows, *batch, shape.unpack(found))
    np.testing.assert_allclose(found, differences(total, weights), atol=1e-6)


def test_training_finds_the_function_and_each_slots_filter():
    draw, truth = np.random.default_rng(0), np.array([[0.9, 0.0], [0.2, 0.6]])
    x, errors = draw.uniform(-1, 1, (6000, 3)), draw.normal(0, 0.2, 6000)
    for row in range(2, 6000):
        errors[row] += truth[row % 2] @ errors[[row - 1, row - 2]]
    explained = np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2]
    shape = Architecture(3, 16, activation="silu", deeper=(8,), slots=2, terms=2)
    settings = Settings(LOSSES["squared"], 40, rate=0.02, decay=0.01, noise=0, batch_size=128)
    rows = rows_of(x, explained + errors, (1, 2), 2)
    network = ar_errors.fit_ar_errors(shape, rows, UNSCALED, Limits(40), settings, "mixed", 0)
    np.testing.assert_allclose(network.filter, truth, atol=0.08)
    assert np.std(network.predict(x) - explained) < 0.1
    np.testing.assert_array_equal(Network.from_dict(network.to_dict()).filter, network.filter)


@pytest.mark.parametrize("trainer", ["adam", "lm", "lbfgs"])
def test_each_layer_may_have_its_own_width(trainer):
    x = np.random.default_rng(0).uniform(-1, 1, (400, 3))
    y = x[:, 0] * x[:, 1]
    network = nets.fit(x, y, hidden=[12, 5], activation="silu", trainer=trainer, epochs=100)
    assert network.shape.size == 12 * 4 + 5 * 13 + 6
    assert np.std(network.predict(x) - y) < 0.3 * y.std()


@pytest.mark.parametrize("hidden", [[], [4, 0], [4, 2.5], [1] * 5, "wide"])
def test_widths_that_make_no_network_are_refused(hidden):
    with pytest.raises(ValueError, match="hidden"):
        nets.fit(np.eye(3), np.arange(3), hidden=hidden)
