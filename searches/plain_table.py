"""Cross-validate a network on a table, and save it. plain-table.toml searches the arguments."""

import argparse
import json
from pathlib import Path

import pandas as pd
from sklearn.datasets import make_friedman1
from sklearn.model_selection import KFold, cross_val_score

import nets

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--table", help="a CSV file of numbers; the default is a made-up table")
parser.add_argument("--target", help="the column to predict; the default is the last")
parser.add_argument("--widths", type=int, nargs="+", required=True)
parser.add_argument("--activation", required=True)
parser.add_argument("--rate", type=float, required=True)
parser.add_argument("--decay", type=float, required=True)
parser.add_argument("--save", type=Path, required=True)
given = parser.parse_args()

if given.table:
    x = pd.read_csv(given.table)
    y = x.pop(given.target or x.columns[-1])
else:
    x, y = make_friedman1(1000, noise=1.0, random_state=0)

model = nets.Regressor(
    given.widths, activation=given.activation, rate=given.rate, decay=given.decay
)
folds = KFold(3, shuffle=True, random_state=0)
scores = cross_val_score(model, x, y, cv=folds, scoring="neg_root_mean_squared_error")
network = model.fit(x, y).network_
(given.save / "network.json").write_text(json.dumps(network.to_dict()))
print(json.dumps({"value": -scores.mean(), "weights": network.shape.size}))
