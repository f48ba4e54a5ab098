"""Milliseconds for one LM epoch on one thread, beside the BLAS floor and other libraries."""

import contextlib
import io
import tracemalloc
from functools import partial

import numpy as np
import pyrenn
import torch
import torch_levenberg_marquardt as tlm
from scipy.linalg.blas import ssyrk
from scipy.linalg.lapack import dpotrf
from threadpoolctl import threadpool_limits

import evolve
import nets
from tests.benchmarks.common import interleaved, seconds, show

EPOCHS = 30
LOAD = evolve.check("example:victoria")["load"].to_numpy()
LOAD = 2 * (LOAD - LOAD.min()) / np.ptp(LOAD) - 1


def lagged(rows, inputs):
    windows = np.lib.stride_tricks.sliding_window_view(np.resize(LOAD, rows + inputs), inputs + 1)
    return windows[:, :-1].copy(), windows[:, -1].copy()


def ours(x, y, epochs=EPOCHS, **settings):
    fitted = []
    elapsed = seconds(lambda: fitted.append(nets.fit(x, y, epochs=epochs, **settings)))
    return elapsed / fitted[0].epochs


def floor(rows, weights):
    """One float32 syrk of the Jacobian and one float64 Cholesky."""
    jacobian = np.asfortranarray(np.random.default_rng(0).normal(size=(rows, weights)), np.float32)
    matrix = np.asfortranarray(jacobian.T.astype(float) @ jacobian + np.eye(weights))

    def once():
        ssyrk(1.0, jacobian, trans=1, lower=1)
        dpotrf(matrix, lower=1, clean=0)

    return lambda: np.median([seconds(once) for _ in range(EPOCHS)])


def with_torch(x, y, hidden, epochs=10):
    torch.manual_seed(0)
    layers = [torch.nn.Linear(x.shape[1], hidden), torch.nn.Tanh(), torch.nn.Linear(hidden, 1)]
    trainer = tlm.training.LevenbergMarquardtModule(
        torch.nn.Sequential(*layers), tlm.loss.MSELoss(), learning_rate=1.0
    )
    batch = torch.tensor(x, dtype=torch.float32), torch.tensor(y[:, None], dtype=torch.float32)
    trainer.training_step(*batch)
    return seconds(lambda: [trainer.training_step(*batch) for _ in range(epochs)]) / epochs


def with_pyrenn(x, y, hidden, epochs=4):
    net = pyrenn.CreateNN([x.shape[1], hidden, 1], dIntern=[1])
    with contextlib.redirect_stdout(io.StringIO()):
        return seconds(lambda: pyrenn.train_LM(x.T, y, net, k_max=epochs, E_stop=0)) / (epochs + 1)


def error_ratio(x, y, hidden):
    """Training MSE in mixed precision over that in float64, as the median of five seeds."""

    def mse(seed, precision):
        net = nets.fit(x, y, hidden=hidden, epochs=EPOCHS, seed=seed, precision=precision)
        return np.mean((net.predict(x) - y) ** 2)

    return np.median([mse(seed, "mixed") / mse(seed, "float64") for seed in range(5)])


def feedforward():
    for rows, inputs, hidden in [(1240, 7, 20), (1240, 7, 100), (17_000, 7, 13), (17_000, 40, 16)]:
        x, y = lagged(rows, inputs)
        contenders = {
            "evolve": partial(ours, x, y, hidden=hidden),
            "floor": floor(rows, hidden * (inputs + 2) + 1),
            "torch": partial(with_torch, x, y, hidden),
        }
        took = interleaved(contenders, rounds=3 if inputs > 7 else 7)
        yield {"rows": rows, "inputs": inputs, "neurons": hidden} | {
            **{f"{name} ms": 1000 * value for name, value in took.items()},
            "evolve/floor": took["evolve"] / took["floor"],
            "torch/evolve": took["torch"] / took["evolve"],
            "mse/float64": error_ratio(x, y, hidden),
        }


def elman():
    for inputs, hidden in [(22, 3), (11, 15)]:
        x, y = lagged(1100, inputs)
        contenders = {
            "evolve": partial(ours, x, y, hidden=hidden, kind="elman"),
            "pyrenn": partial(with_pyrenn, x, y, hidden),
        }
        took = interleaved(contenders, rounds=3)
        times = {f"{name} ms": 1000 * value for name, value in took.items()}
        yield (
            {"inputs": inputs, "neurons": hidden}
            | times
            | {"pyrenn/evolve": took["pyrenn"] / took["evolve"]}
        )


def scaling():
    sizes = {
        rows: partial(ours, *lagged(rows, 7), epochs=10, hidden=13) for rows in (17_000, 170_000)
    }
    took = interleaved(sizes, rounds=5)
    for rows, train in sizes.items():
        tracemalloc.start()
        train()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {"rows": rows, "time ratio": took[rows] / took[17_000], "peak MB": peak / 2**20}


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1):
        for benchmark in (feedforward, elman, scaling):
            print(f"\n{benchmark.__name__}")
            show(benchmark())
