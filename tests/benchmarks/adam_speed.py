"""Milliseconds for one AdamW epoch on one thread, beside PyTorch and the bare matrix products."""

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import nets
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


def bare_products():
    """A step needs two products forwards and three backwards."""
    x, first, second = X[:BATCH], X[:INPUTS, :HIDDEN].copy(), X[:HIDDEN, :HIDDEN].copy()
    for _ in range(EPOCHS * ROWS // BATCH):
        hidden = x @ first
        top = hidden @ second
        hidden.T @ top
        x.T @ (top @ second.T)


if __name__ == "__main__":
    torch.set_num_threads(1)
    contenders = {"evolve": ours, "torch": with_torch, "products": bare_products}
    with threadpool_limits(1):
        took = interleaved({name: lambda f=f: seconds(f) for name, f in contenders.items()}, 5)
    ratios = {"torch/evolve": took["torch"] / took["evolve"]}
    ratios["evolve/products"] = took["evolve"] / took["products"]
    show([{f"{name} ms": 1000 * each / EPOCHS for name, each in took.items()} | ratios])
