"""Compares spo with abess, L0Learn and Ipopt on generated data, on one core.

From the project's root:

    pip install -r benches/peers/requirements.txt
    OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 RAYON_NUM_THREADS=1 python benches/peers/compare.py

Every solver is judged by the variables that it picks: each support is refitted here, untimed.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import abess
import casadi
import fastsparsegams
import numpy as np
from common import Array, correlated, run_bench, timed
from scipy.optimize import minimize
from scipy.special import expit


class Case(NamedTuple):
    model: str
    a: Array
    y: Array
    k: int


class Run(NamedTuple):
    solver: str
    seconds: float
    support: list[int]


def generate(model: str, rows: int, columns: int, k: int) -> Case:
    """Neighbouring columns have correlation 0.8, and the signal has three times the variance of the noise."""
    rng = np.random.default_rng(0)
    a = correlated(rng, rows, columns, 0.8)
    signal = a[:, rng.choice(columns, k, replace=False)].mean(axis=1)
    y = signal + signal.std() / np.sqrt(3) * rng.standard_normal(rows)
    return Case(model, a, np.sign(y) if model == "logistic" else y, k)


def loss(case: Case, support: list[int]) -> float:
    chosen = case.a[:, support]
    if case.model == "budget":
        # The first weight is one less the others.
        design, goal = chosen[:, 1:] - chosen[:, :1], case.y - chosen[:, 0]
    else:
        design, goal = np.c_[chosen, np.ones(len(case.y))], case.y
    if case.model != "logistic":
        return float(0.5 * np.sum((design @ np.linalg.lstsq(design, goal)[0] - goal) ** 2))

    def value_and_slope(w: Array) -> tuple[float, Array]:
        margin = goal * (design @ w)
        return np.logaddexp(0, -margin).sum(), -design.T @ (goal * expit(-margin))

    return float(minimize(value_and_slope, np.zeros(design.shape[1]), jac=True).fun)


def run_spo(case: Case) -> Iterator[Run]:
    lines = run_bench("peers", [case.model, str(case.k)], a=case.a, y=case.y)
    for effort, seconds, support in (line.split(maxsplit=2) for line in lines):
        yield Run(f"spo {effort}", float(seconds), json.loads(support))


def run_abess(case: Case) -> Run:
    is_logistic = case.model == "logistic"
    fit = (abess.LogisticRegression if is_logistic else abess.LinearRegression)(support_size=[case.k])
    seconds, _ = timed(lambda: fit.fit(case.a, (case.y > 0) * 1.0 if is_logistic else case.y))
    return Run("abess", seconds, np.flatnonzero(fit.coef_).tolist())


def run_l0learn(case: Case, algorithm: str) -> Run:
    """It traces a path of prices, and the best of its points within the limit counts."""
    kind = "Logistic" if case.model == "logistic" else "SquaredError"
    options = {"loss": kind, "algorithm": algorithm, "max_support_size": case.k}
    seconds, fit = timed(lambda: fastsparsegams.fit(case.a, case.y, **options))
    supports = [np.flatnonzero(column).tolist() for column in fit.coeffs[0].toarray().T]
    allowed = [support for support in supports if len(support) <= case.k]
    return Run(f"L0Learn {algorithm}", seconds, min(allowed, key=lambda support: loss(case, support)))


def run_ipopt(case: Case) -> Run:
    """One local solve of the relaxed complementarity form, where `idle` is 1 for a weight that is zero."""
    n = case.a.shape[1]
    w, idle = casadi.MX.sym("w", n), casadi.MX.sym("idle", n)
    objective = 0.5 * casadi.bilin(casadi.DM(case.a.T @ case.a), w, w) - casadi.dot(case.a.T @ case.y, w)
    rows = casadi.vertcat(casadi.sum1(w), casadi.sum1(idle), w * idle)
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solver = casadi.nlpsol("peer", "ipopt", {"x": casadi.vertcat(w, idle), "f": objective, "g": rows}, quiet)
    bounds = {
        "lbx": [-np.inf] * n + [0] * n,
        "ubx": [np.inf] * n + [1] * n,
        "lbg": [1, n - case.k] + [-1e-6] * n,
        "ubg": [1, n] + [1e-6] * n,
    }
    seconds, found = timed(lambda: solver(x0=[1 / n] * n + [0.5] * n, **bounds))
    return Run("Ipopt", seconds, np.argsort(-np.abs(found["x"].full()[:n, 0]))[: case.k].tolist())


def main() -> None:
    for shape in [("squares", 500, 5000, 25), ("logistic", 1000, 1000, 15), ("budget", 200, 200, 10)]:
        case = generate(*shape)
        runs = list(run_spo(case))
        if case.model == "budget":
            runs.append(run_ipopt(case))
        else:
            runs += [run_abess(case), run_l0learn(case, "CD"), run_l0learn(case, "CDPSI")]
        print("\n{}, {} rows, {} columns, k = {}".format(*shape))
        for run in runs:
            ratio = run.seconds / runs[0].seconds
            print(f"  {run.solver:14} loss {loss(case, run.support):10.4f} {run.seconds:9.4f} s {ratio:8.1f} x spo Fast")


if __name__ == "__main__":
    main()
