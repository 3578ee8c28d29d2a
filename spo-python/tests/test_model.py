import itertools
import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import spo

FIT = spo.Model("param a[m, n], y[m], k: usize; var w[n]; minimize sumsq(a * w - y); subject to { l0(w) <= k; }")
RNG = np.random.default_rng(1)
A = RNG.integers(-4, 5, (300, 19)).astype(float)
Y = A[:, [2, 17]] @ [1.0, -2.0] + RNG.normal(size=300)
DATA = {"a": A, "y": Y, "k": 2}
# No proof of this one ends within a test's life.
HARD = {"a": RNG.normal(size=(100, 300)), "y": RNG.normal(size=100), "k": 20}


def by_enumeration(k):
    return sorted((np.linalg.lstsq(A[:, s], Y, rcond=None)[1][0], s) for s in itertools.combinations(range(19), k))


def with_repeats():
    rows, columns = np.nonzero(A)
    return sp.coo_array((np.tile(A[rows, columns] / 2, 2), (np.tile(rows, 2), np.tile(columns, 2))), shape=A.shape)


def unsorted():
    return sp.csc_array((A[::-1].ravel(order="F"), np.tile(np.arange(300)[::-1], 19), 300 * np.arange(20)), A.shape)


def unaligned():
    records = np.zeros(A.shape, dtype=[("flag", "u1"), ("value", "f8")])
    records["value"] = A
    return records["value"]


@pytest.mark.parametrize(
    "a",
    [
        A,
        np.asfortranarray(A),
        A.tolist(),
        A.astype(np.int8),
        A.astype(">f4"),
        np.repeat(A, 2, axis=1)[:, ::2],
        A[::-1].copy()[::-1],
        unaligned(),
        pd.DataFrame(A),
        pd.DataFrame(A).astype("Int64"),
        sp.csr_matrix(A),
        with_repeats(),
        unsorted(),
    ],
)
def test_every_kind_of_array_gives_the_best_subset(a):
    solution, (loss, support) = FIT.solve({"a": a, "y": pd.Series(Y), "k": np.int64(2)}), by_enumeration(2)[0]
    assert solution.objective == pytest.approx(loss)
    assert tuple(np.flatnonzero(solution["w"])) == support


def test_proofs_ranks_and_paths():
    proved = FIT.ranked(DATA, 4, method="branch_and_bound", gap=1e-9, threads=1)
    assert [one.objective for one in proved] == pytest.approx([loss for loss, _ in by_enumeration(2)[:4]])
    assert proved[0].status == "Optimal" and proved[0].lower_bound == pytest.approx(proved[0].objective)
    path = FIT.path(DATA, limits=[1, 2, 3])
    assert [one.objective for one in path] == pytest.approx([by_enumeration(k)[0][0] for k in (1, 2, 3)])
    assert (path.knob, FIT.path(DATA).settings, len(FIT.path(DATA, prices=5))) == ("limit", [0, 1, 2], 5)
    assert list(FIT.path(DATA, prices=[1e9, 100])[1].nonzeros) == ["w[2]", "w[17]"]


def test_shapes_multipliers_printing_and_pickling():
    model = spo.Model("param c[2, 3]; var x[2, 3], t; minimize sumsq(x - c) + t^2; subject to { floor: t >= 2; }")
    solution = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(model)).solve({"c": [[1, 2, 3], [4, 5, 6]]})))
    assert solution["x"] == pytest.approx(np.array([[1, 2, 3], [4, 5, 6]]))
    assert (solution["t"], solution.multipliers["floor"]) == pytest.approx((2, 4))
    assert str(solution).startswith("Stationary: objective 4, 0 nonzero under a count") and "x[1, 2]" in str(solution)
    assert model.params == {"c": "c[2, 3]"}
    with pytest.raises(KeyError, match="x, t"):
        solution["w"]


def test_a_start_and_the_newton_settings_reach_the_solver():
    wells = spo.Model("var b; minimize (b * b - 4)^2;")
    assert wells.solve(start=wells.solve(start={"b": -3}))["b"] == pytest.approx(-2)
    priced = spo.Model("var x[3]; minimize sum(exp(x) - 3 * x) + 0.01 * l0(x);")
    assert priced.solve(method="newton_full", start={"x": [9, 9, 9]}, newton={"step_limit": 1}).iterations == 1


def test_a_mistake_has_its_line_marked():
    with pytest.raises(spo.ModelError) as raised:
        spo.Model("param rho;\nvar x;\nminimize x^2 + roh;", "fit.spo")
    for part in "unknown name `roh`", "fit.spo:3:16", "minimize x^2 + roh;", "^^^", "help: did you mean `rho`?":
        assert part in str(raised.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.where(np.arange(300) == 7, np.nan, Y)}, r"`y\[7\]` is NaN"),
        ({"y": np.ma.masked_array(Y, np.arange(300) == 7)}, r"`y\[7\]` is NaN"),
        ({"y": pd.Series([1] * 299 + [None], dtype="Int64")}, r"`y\[299\]` is NaN"),
        ({"y": Y[1:]}, "`y` has 299 entries"),
        ({"y": Y * 1j}, "`y` is not an array of real numbers"),
        ({"y": ["a"] * 300}, "`y` is not an array of real numbers"),
        ({"a": [[1, 2], [3]]}, "`a` is not an array"),
        ({"a": Y}, "`a` is a vector"),
        ({"a": A[None]}, "`a` has 3 axes"),
        ({"k": 1.5}, "`k` is 1.5"),
        ({"k": None}, "`k` is None"),
        ({"kk": 1}, "no param `kk`"),
    ],
)
def test_bad_data_names_its_param(change, message):
    with pytest.raises(spo.ModelError, match=message):
        FIT.solve(DATA | change)


def test_other_errors():
    with pytest.raises(spo.ModelError, match="`k: usize`"):
        FIT.solve({"a": A, "y": Y})
    with pytest.raises(spo.InfeasibleError) as raised:
        spo.Model("var x >= 1; minimize x; subject to { x <= 0; }").solve(method="branch_and_bound")
    assert pickle.loads(pickle.dumps(raised.value)).proved
    with pytest.raises(spo.UnboundedError) as raised:
        spo.Model("var x; minimize x;").solve()
    assert pickle.loads(pickle.dumps(raised.value)).ray[0] < 0
    with pytest.raises(MemoryError, match="`a`"):
        FIT.solve(DATA | {"a": np.broadcast_to(1.0, (10**8, 10**8))})
    for name, value in ("method", "simplex"), ("time_limit", -1), ("threads", 0), ("seed", 1.5), ("gap", np.nan):
        with pytest.raises(ValueError, match=name):
            FIT.solve(DATA, **{name: value})
    with pytest.raises(TypeError, match="time_limit"):
        FIT.solve(DATA, timelimit=1)


def test_an_observer_or_a_time_limit_stops_the_solve():
    assert FIT.solve(HARD, method="branch_and_bound", time_limit=0.05).status == "TimeLimit"
    stopped = FIT.solve(HARD, method="branch_and_bound", observer=lambda progress: progress.objective is not None)
    assert stopped.status == "Cancelled" and np.count_nonzero(stopped["w"]) <= 20
    with pytest.raises(ZeroDivisionError):
        FIT.solve(HARD, method="branch_and_bound", observer=lambda progress: 1 / 0)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_the_solve():
    """The timer's thread runs only if the solve has let go of the interpreter's lock."""
    # A process that was started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        FIT.solve(HARD, method="branch_and_bound", time_limit=600)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
@pytest.mark.parametrize("order", "FC")
def test_an_array_costs_one_copy(order):
    script = f"""
import numpy as np, spo
peak = lambda: 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
a = np.ones((4000, 4000), order="{order}")
before = peak()
spo.Model("param a[m, n]; var w[n]; minimize sumsq(a * w - 1); subject to {{ l0(w) <= 1; }}").solve({{"a": a}}, effort="fast")
print((peak() - before) / a.nbytes)
"""
    assert 0.9 < float(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) < 1.5
