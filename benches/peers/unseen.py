"""Compares spo with its peers on fresh draws of the scoreboard's problems, on one core.

The scoreboard supplies the generators, the public data, the peers and the check of each answer. From the project's root:

    PYTHONPATH=../shared/scoreboard SCOREBOARD_MAIN=benches/peers/unseen.py ../shared/scoreboard/score report

A draw has other seeds, a sample of each table's rows, and other prices and limits. There are two halves with the same
kinds of case. Tune on `tune`, and run `report` only to give figures. Further arguments pick cases by prefix.
"""

import argparse
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from math import isfinite
from statistics import geometric_mean
from typing import Any, NamedTuple

import cases
import numpy as np
import peers
import product

HALVES = ("tune", "report")
ROWS_KEPT = 0.8
# A price or a limit is multiplied by a factor from this range.
SPREAD = (0.7, 1.4)
# Objectives that agree to this share are equal.
EQUAL = 1e-6

# Rows, columns, true effects, correlation and signal-to-noise ratio.
CORRELATED = {
    "ar09": (500, 5000, 25, 0.9, 2),
    "ar05": (1000, 20000, 100, 0.5, 5),
    "gisette-shaped": (6000, 5000, 100, 0.8, 10, True),
}
# The prices and the limits that are varied, for each source of data.
SQUARES = {
    "diabetes64": ((0.5, 1.5), (8, 15)),
    "communities": ((0.5, 2), (10, 20)),
    "riboflavin": ((0.5, 1.5), (5, 10)),
    "ar09": ((1.5,), (25,)),
    "ar05": ((1.3,), (100,)),
}
LOGISTIC = {
    "spambase": ((4.2,), (10,)),
    "sonar": ((1, 2.7), (10,)),
    "ionosphere": ((2.9,), (6,)),
    "colon": ((1,), (5,)),
    "leukemia72": ((1,), (3,)),
    "madelon": ((3.9,), (10,)),
    "a9a": ((15,), (15,)),
    "w1a": ((3.9,), ()),
    "dexter": ((4,), (10,)),
    "gisette-shaped": ((8,), ()),
}


class Run(NamedTuple):
    objective: float
    seconds: float
    solver: str


def source(name: str, rng: np.random.Generator) -> tuple[Any, Any]:
    if name in CORRELATED:
        a, y = cases.correlated(int(rng.integers(1 << 30)), *CORRELATED[name])
        return a, y
    a, y = cases.table(name)
    rows = np.sort(rng.permutation(len(y))[: int(ROWS_KEPT * len(y))])
    return a[rows], y[rows]


def factor(rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(SPREAD))))


def priced(model: str, name: str, rho: float, rng: np.random.Generator) -> Any:
    return cases.regression(model, partial(source, name, rng), rho=rho * factor(rng))


def limited(model: str, name: str, k: int, rng: np.random.Generator) -> Any:
    return cases.regression(model, partial(source, name, rng), k=round(k * factor(rng)))


def priced_portfolio(name: str, rng: np.random.Generator) -> Any:
    return cases.Case("portfolio", cases.frangioni_gentile(f"{name}_{rng.choice(list('abcdefghij'))}"), rho=factor(rng))


def limited_portfolio(name: str, rng: np.random.Generator) -> Any:
    return cases.Case("portfolio", cases.orlib(name, rng.uniform(0.6, 0.9)), k=int(rng.integers(3, 10)))


def sensing(rho: float, rng: np.random.Generator) -> Any:
    return cases.Case("sensing", cases.sensing(int(rng.integers(100, 1 << 30))), rho=rho * factor(rng))


def makers() -> Iterator[tuple[str, Callable[[np.random.Generator], Any]]]:
    for model, sources in ("squares", SQUARES), ("logistic", LOGISTIC):
        for name, (prices, limits) in sources.items():
            yield from ((f"{model}/{name}-rho{rho}", partial(priced, model, name, rho)) for rho in prices)
            yield from ((f"{model}/{name}-k{k}", partial(limited, model, name, k)) for k in limits)
    # In about the shares of the scoreboard, whose 56 constrained cases take Ipopt a quarter of an hour.
    for name in "orl400_005", "orl400_05", "pard400":
        yield from ((f"portfolio/{name}-{copy}", partial(priced_portfolio, name)) for copy in (1, 2))
    yield from ((f"portfolio/{name}", partial(limited_portfolio, name)) for name in ("port2", "port5"))
    yield from ((f"sensing/rho{rho}", partial(sensing, rho)) for rho in (0.1, 1, 4))


def draws(half: str, prefixes: list[str]) -> Iterator[tuple[str, Any]]:
    """A case depends only on its name and its half."""
    for name, make in makers():
        if name.startswith(tuple(prefixes) or ""):
            yield name, make(np.random.default_rng([HALVES.index(half), zlib.crc32(name.encode())]))


def rivals(case: Any) -> dict[str, Run]:
    """The peer that each effort is held against: the quickest, and the best. Of equally good ones, the quickest counts."""
    timings = {peer: peers.run(peer, case) for peer in peers.offered(case)}
    runs = [Run(objective, seconds, peer) for peer, (seconds, objective) in timings.items() if isfinite(objective)]
    if not runs:
        return {}
    runs.sort(key=lambda run: run.seconds)
    least = min(run.objective for run in runs)
    return {"fast": runs[0], "search": next(run for run in runs if run.objective <= least + EQUAL * abs(least))}


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("prefixes", nargs="*")
    arguments = parser.parse_args()
    product.build()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    ratios, no_worse = defaultdict(list), defaultdict(list)
    for name, case in draws(arguments.half, arguments.prefixes):
        for mode, rival in rivals(case).items():
            answer = product.run(case, mode)
            no_worse[mode].append(answer.objective <= rival.objective + EQUAL * abs(rival.objective))
            ratios[mode, case.model if case.has_intercept else "ipopt"].append(answer.seconds / rival.seconds)
            print(
                f"{name:34} {mode:6} {answer.seconds:8.4f} s  {rival.solver:13} {rival.seconds:8.4f} s "
                f"{rival.objective / answer.objective - 1:+8.2%} {answer.fault}"
            )
    for mode, flags in no_worse.items():
        times = (f"{group} {geometric_mean(values):.3g}" for (of, group), values in ratios.items() if of == mode)
        print(f"{mode}: no worse on {sum(flags)}/{len(flags)}; time/peer", ", ".join(times))


if __name__ == "__main__":
    main()
