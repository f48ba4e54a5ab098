"""Milliseconds for one AdamW epoch on one thread, beside PyTorch and the bare matrix products."""

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import nets
from nets import ar_errors
from nets.architecture import Architecture
from nets.losses import LOSSES
from nets.scaling import Scaling
from nets.stopping import Limits
from nets.trainers.adam import Settings
from tests.benchmarks.common import interleaved, seconds, show

ROWS, INPUTS, HIDDEN, BATCH, EPOCHS = 17_000, 200, 64, 256, 20
X = np.random.default_rng(0).normal(size=(ROWS, INPUTS)).astype(np.float32)
Y = np.tanh(X[:, :5].sum(axis=1))


def ours():
    """The time includes checking and scaling the rows."""
    network = {"hidden": HIDDEN, "layers": 2, "activation": "silu"}
    nets.fit(X, Y, **network, trainer="adam", rate=0.003, decay=0.01, noise=0.05, epochs=EPOCHS)


def with_torch():
    """PyTorch gets its fused optimiser and no data loader, and is spared the noise."""
    nn, x, y = torch.nn, torch.tensor(X), torch.tensor(Y[:, None])
    layers = [nn.Linear(INPUTS, HIDDEN), nn.SiLU(), nn.Linear(HIDDEN, HIDDEN), nn.SiLU()]
    network = nn.Sequential(*layers, nn.Linear(HIDDEN, 1))
    optimiser = torch.optim.AdamW(network.parameters(), lr=0.003, fused=True)
    for _ in range(EPOCHS):
        for rows in torch.randperm(ROWS).split(BATCH):
            optimiser.zero_grad()
            nn.functional.mse_loss(network(x[rows]), y[rows]).backward()
            optimiser.step()


def bare_products(inputs=INPUTS, width=HIDDEN, batch=BATCH, steps=ROWS // BATCH):
    """A step needs two products forwards and three backwards."""
    x = X[:batch, :inputs].copy()
    first, second = X[:inputs, :width].copy(), X[:width, :width].copy()
    for _ in range(EPOCHS * steps):
        hidden = x @ first
        top = hidden @ second
        hidden.T @ top
        x.T @ (top @ second.T)


DRIVERS, WIDTH, DAY, STRETCH, STRETCHES = 110, 32, 24, 72, 4
HOURS = np.arange(ROWS) % DAY
LAGS = [HOURS + 1, DAY, 7 * DAY, 2 * DAY, HOURS + 3]
EARLIER = np.column_stack([np.maximum(np.arange(ROWS) - lag, -1) for lag in LAGS])


def ours_with_ar_errors():
    shape = Architecture(DRIVERS, WIDTH, activation="silu", deeper=(WIDTH,), slots=DAY, terms=5)
    rows = ar_errors.Rows(X[:, :DRIVERS], Y, HOURS, EARLIER, np.ones(ROWS), DAY)
    scalings = Scaling.to_range(rows.x), Scaling.to_range(Y)
    settings = Settings(LOSSES["robust"], EPOCHS, 0.01, 0.1, 0.0, BATCH)
    ar_errors.fit_ar_errors(shape, rows, scalings, Limits(EPOCHS), settings, "mixed", 0)


def torch_with_ar_errors():
    nn, x, y = torch.nn, torch.tensor(X[:, :DRIVERS]), torch.tensor(Y)
    layers = [nn.Linear(DRIVERS, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU()]
    network = nn.Sequential(*layers, nn.Linear(WIDTH, 1))
    weights, errors = torch.zeros(DAY, 5, requires_grad=True), torch.zeros(ROWS + 1)
    hours, earlier, within = torch.tensor(HOURS), torch.tensor(EARLIER), torch.arange(-DAY, STRETCH)
    optimiser = torch.optim.AdamW([*network.parameters(), weights], lr=0.01, fused=True)
    for _ in range(EPOCHS):
        for firsts in (STRETCH * torch.randperm(ROWS // STRETCH)).split(STRETCHES):
            rows = (firsts[:, None] + within).ravel() % ROWS
            optimiser.zero_grad()
            own = y[rows] - network(x[rows])[:, 0]
            errors = errors.detach().index_put_((rows,), own)
            left = own - (weights[hours[rows]] * errors[earlier[rows]]).sum(1)
            (torch.sqrt(left**2 + 1e-3) + 0.03 * torch.sqrt(own**2 + 1e-3)).mean().backward()
            optimiser.step()


def products_with_ar_errors():
    bare_products(DRIVERS, WIDTH, STRETCHES * (DAY + STRETCH), ROWS // (STRETCHES * STRETCH))


def compare(network, *functions):
    contenders = dict(zip(("evolve", "torch", "products"), functions, strict=True))
    took = interleaved({name: lambda f=f: seconds(f) for name, f in contenders.items()}, 5)
    row = {f"{name} ms": 1000 * each / EPOCHS for name, each in took.items()}
    row["torch/evolve"] = took["torch"] / took["evolve"]
    return {"network": network} | row | {"evolve/products": took["evolve"] / took["products"]}


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1):
        plain = compare("plain", ours, with_torch, bare_products)
        ar = compare(
            "AR errors", ours_with_ar_errors, torch_with_ar_errors, products_with_ar_errors
        )
    show([plain, ar])
