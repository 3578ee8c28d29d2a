"""Compares spo's branch and bound with SCIP and el0ps on generated data, on one core.

From the project's root:

    pip install -r benches/peers/requirements.txt
    OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 python benches/peers/proofs.py

Each solver has 10 s to close a relative gap of 1e-4. The table gives its time if it does, and otherwise how far its
bound is below the best objective that any of them found. el0ps is compiled on a small case first, untimed.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from common import Array, correlated, run_bench, timed
from el0ps.compilation import compiled_clone
from el0ps.datafit import Leastsquares, Logistic
from el0ps.penalty import L2norm
from el0ps.solver import BnbSolver
from pyscipopt import Model, quicksum

SECONDS = 10
GAP = 1e-4
# On 400,000 entries SCIP runs five times past its limit, and ends with neither a point nor a bound.
SCIP_ENTRIES = 100_000


class Case(NamedTuple):
    """`knob` is the price of a nonzero, or for "buy-in" its least size."""

    model: str
    rows: int
    columns: int
    correlation: float
    ridge: float
    knob: float


class Run(NamedTuple):
    seconds: float
    objective: float
    bound: float


CASES = [
    Case("squares", 100, 20, 0.5, 0.01, 1.0),
    Case("squares", 200, 60, 0.9, 0.01, 1.0),
    Case("squares", 100, 300, 0.7, 0.1, 1.5),
    Case("squares", 400, 1000, 0.9, 0.05, 3.0),
    Case("squares", 300, 3000, 0.8, 0.1, 3.0),
    Case("squares", 1000, 20000, 0.2, 0.1, 12.0),
    Case("squares", 100, 1000, 0.9, 0.01, 1.0),
    Case("logistic", 200, 200, 0.5, 0.05, 2.0),
    Case("logistic", 100, 3000, 0.5, 0.1, 1.0),
    Case("buy-in", 150, 100, 0.5, 0.05, 0.08),
]


@cache
def generate(case: Case) -> tuple[Array, Array]:
    """Columns of norm one. Ten of them, or for "buy-in" all, make a signal with five times the noise's variance."""
    rng = np.random.default_rng(case.rows + case.columns)
    a = correlated(rng, case.rows, case.columns, case.correlation)
    a /= np.linalg.norm(a, axis=0)
    if case.model == "buy-in":
        signal = a @ rng.dirichlet(np.full(case.columns, 0.3))
    else:
        signal = a[:, rng.choice(case.columns, 10, replace=False)] @ rng.choice([-1.0, 1.0], 10)
        signal /= signal.std()
    y = signal + signal.std() / np.sqrt(5) * rng.standard_normal(case.rows)
    return a, np.sign(y) if case.model == "logistic" else y


def run_spo(case: Case) -> Run:
    a, y = generate(case)
    [line] = run_bench("prover", [case.model, str(SECONDS)], a=a, y=y, settings=np.array([case.ridge, case.knob]))
    return Run(*map(float, line.split()))


def run_el0ps(case: Case) -> Run | None:
    """It takes no constraints."""
    if case.model == "buy-in":
        return None
    a, y = generate(case)
    loss = Leastsquares if case.model == "squares" else Logistic
    penalty = compiled_clone(L2norm(case.ridge))
    BnbSolver(node_limit=20).solve(compiled_clone(loss(y)), penalty, np.asfortranarray(a[:, :30]), case.knob / 10)
    solver, datafit = BnbSolver(relative_gap=GAP, time_limit=SECONDS), compiled_clone(loss(y))
    # Its own result leaves out the bound, which the tree search beneath it has.
    package, bounds = solver.package_results, []

    def keep_bound(problem: Any, results: Any) -> Any:
        bounds.append(results.bound)
        return package(problem, results)

    solver.package_results = keep_bound
    seconds, result = timed(lambda: solver.solve(datafit, penalty, a, case.knob))
    return Run(seconds, result.objective_value, bounds[0])


def run_scip(case: Case) -> Run | None:
    """The plain mixed-integer form of a small quadratic case. Building it is not timed."""
    if case.model == "logistic" or case.rows * case.columns > SCIP_ENTRIES:
        return None
    (a, y), model = generate(case), Model()
    model.hideOutput()
    model.setParams({"limits/time": SECONDS, "limits/gap": GAP})
    w = [model.addVar(lb=0 if case.model == "buy-in" else None) for _ in a.T]
    idle = [model.addVar(vtype="B") for _ in w]
    residuals = [model.addVar(lb=None) for _ in y]
    for row, goal, residual in zip(a, y, residuals, strict=True):
        model.addCons(quicksum(entry * weight for entry, weight in zip(row, w, strict=True)) - goal == residual)
    for weight, is_idle in zip(w, idle, strict=True):
        if case.model == "buy-in":
            model.addCons(weight <= 1 - is_idle)
            model.addCons(weight >= case.knob * (1 - is_idle))
        else:
            model.addConsSOS1([weight, is_idle])
    if case.model == "buy-in":
        model.addCons(quicksum(w) == 1)
    smooth, price = model.addVar(), 0.0 if case.model == "buy-in" else case.knob
    model.addCons(0.5 * quicksum(r * r for r in residuals) + case.ridge * quicksum(v * v for v in w) <= smooth)
    model.setObjective(smooth + price * (len(w) - quicksum(idle)))
    model.optimize()
    return Run(model.getSolvingTime(), model.getPrimalbound(), model.getDualbound())


def cell(run: Run | None, best: float) -> str:
    if run is None:
        return "n/a"
    is_proved = run.objective - run.bound <= 1.01 * GAP * run.objective
    return f"{run.seconds:.2g} s" if is_proved else f"{max(run.bound / best, 0) - 1:.1%}"


def main() -> None:
    print("| Model | Size | Correlation | Ridge | spo | el0ps | SCIP |\n|---|---|---|---|---|---|---|")
    for case in CASES:
        runs = [run_spo(case), run_el0ps(case), run_scip(case)]
        best = min(run.objective for run in runs if run)
        cells = " | ".join(cell(run, best) for run in runs)
        print(f"| {case.model} | {case.rows} × {case.columns} | {case.correlation} | {case.ridge} | {cells} |")


if __name__ == "__main__":
    main()
