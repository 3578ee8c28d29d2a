"""Times `fit` of spo's estimators beside abess's on the same arrays, with the defaults of both, on one core of Linux.

With spo and abess installed: python benches/peers/estimators.py SEED [PREFIX ...]

Work on the estimators used seeds 0 to 2 and from 10 on, so figures come from another. With `SPO_DATA` at the public
data, samples of its tables join the generated ones. A loss is the mean over the training rows, computed here from the
predictions. Where five-fold cross-validation chooses the size, the sizes differ, so the loss is over fresh rows. Each
of spo's rules gets the same draws. abess gets the sizes that spo starts with, up to 20, since its own take it hundreds
of times as long.
"""

import os
import sys
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import abess
import numpy as np
import pandas as pd
from scipy.special import logsumexp

import spo

# Rows, columns, true effects and the correlation of neighbours.
SHAPES = [(200, 50, 5, 0.5), (500, 1000, 10, 0.7), (5000, 200, 15, 0.8), (2000, 5000, 20, 0.3)]
# The file, the loss, the target's position and the size.
TABLES = [
    ("diabetes64.csv", "squares", "y", 10),
    ("riboflavin.csv", "squares", "y", 5),
    ("sonar.csv", "logistic", 60, 8),
    ("spambase.data", "logistic", 57, 12),
    ("madelon.csv", "logistic", "y", 8),
    ("colon.csv", "logistic", "y", 3),
]
PEERS = {
    "squares": abess.LinearRegression,
    "logistic": abess.LogisticRegression,
    "multinomial": abess.MultinomialRegression,
    "poisson": abess.PoissonRegression,
}
RULES = ("min", "half_se", "one_se")
CLASSES = 4
# Losses that agree to this share are equal.
EQUAL = 1e-6


def generate(loss: str, rows: int, columns: int, effects: int, correlation: float, rng: Any) -> tuple[Any, Any]:
    x = rng.normal(size=(rows, columns))
    for j in range(1, columns):
        x[:, j] = correlation * x[:, j - 1] + np.sqrt(1 - correlation**2) * x[:, j]
    weights = rng.choice([-1, 1], (effects, CLASSES)) * rng.uniform(0.5, 1.5, (effects, CLASSES)) / np.sqrt(effects)
    scores = x[:, rng.choice(columns, effects, replace=False)] @ weights
    if loss == "multinomial":
        return x, (2 * scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    if loss == "logistic":
        return x, (3 * scores[:, 0] + rng.logistic(size=rows) > 0).astype(int)
    return x, rng.poisson(np.exp(scores[:, 0])) if loss == "poisson" else scores[:, 0] + 0.6 * rng.normal(size=rows)


def cases(seed: int, prefixes: tuple[str, ...]) -> Iterator[tuple[str, str, int | None, Any, Any]]:
    """The name, the loss, the size, the rows to fit and the rows to judge."""

    def wanted(name: str) -> Any:
        draw = zlib.crc32(name.split("/", 1)[1].encode())
        return name.startswith(prefixes or "") and np.random.default_rng([seed, draw])

    for loss in PEERS:
        for rows, columns, effects, correlation in SHAPES:
            if rng := wanted(name := f"given/{loss}/{rows}x{columns}"):
                data = generate(loss, rows, columns, effects, correlation, rng)
                yield name, loss, effects, data, data
            for rule in RULES if loss in ("squares", "logistic") and columns <= 1000 else ():
                if rng := wanted(name := f"{rule}/{loss}/{rows}x{columns}"):
                    x, y = generate(loss, rows + 10_000, columns, effects, correlation, rng)
                    yield name, loss, None, (x[:rows], y[:rows]), (x[rows:], y[rows:])
    for file, loss, target, size in TABLES if "SPO_DATA" in os.environ else []:
        if rng := wanted(name := f"given/{loss}/{Path(file).stem}"):
            table = pd.read_csv(
                Path(os.environ["SPO_DATA"], "tables", file), header=0 if isinstance(target, str) else None
            )
            table = table.sample(frac=0.8, random_state=rng)
            y = table.pop(target).to_numpy()
            data = table.to_numpy(float), y if loss == "squares" else np.unique(y, return_inverse=True)[1]
            yield name, loss, size, data, data


def mean_loss(loss: str, fit: Any, x: Any, y: Any) -> float:
    coefficients = np.asarray(fit.coef_)
    scores = x @ (coefficients if len(coefficients) == x.shape[1] else coefficients.T) + fit.intercept_
    if loss == "multinomial":
        return float(np.mean(logsumexp(scores, axis=1) - scores[np.arange(len(y)), y]))
    score = scores.ravel()
    if loss == "poisson":
        return float(2 * np.mean(np.exp(score) - y + y * (np.log(np.maximum(y, 1)) - score)))
    return float(np.mean((y - score) ** 2 if loss == "squares" else np.logaddexp(0, (1 - 2 * y) * score)))


def timed(estimator: Any, x: Any, y: Any) -> float:
    """The quickest of up to five fits."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        began = time.perf_counter()
        estimator.fit(x, y)
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore")
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    results = defaultdict(list)
    for name, loss, k, fitted, judged in cases(int(sys.argv[1]), tuple(sys.argv[2:])):
        sizes = {"support_size": [k]} if k else {"support_size": list(range(21)), "cv": 5}
        is_classes = loss in ("logistic", "multinomial")
        regressor = spo.BestSubsetRegressor(k, loss="poisson" if loss == "poisson" else "squares")
        fits = spo.BestSubsetClassifier(k) if is_classes else regressor, PEERS[loss](**sizes)
        if not k:
            fits[0].set_params(rule=name.split("/")[0])
        ours, theirs = (timed(fit, *fitted) for fit in fits)
        excess = mean_loss(loss, fits[1], *judged) / mean_loss(loss, fits[0], *judged) - 1
        for group in name.split("/")[0], name.rsplit("/", 1)[0]:
            results[group].append((ours / theirs, excess >= -EQUAL))
        print(f"{name:32} spo {ours:8.4f} s  abess {theirs:8.4f} s  its loss {excess:+8.2%}", flush=True)
    for group, found in sorted(results.items()):
        ratios, no_worse = zip(*found)
        print(f"{group:18} time/abess {geometric_mean(ratios):.2f}, no worse on {sum(no_worse)}/{len(found)}")


if __name__ == "__main__":
    main()
