"""What the comparisons share: correlated data, a clock, and the way to call spo."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Array = Any


def correlated(rng: np.random.Generator, rows: int, columns: int, correlation: float) -> Array:
    """Gaussian columns, each with this correlation to the one before."""
    a = rng.standard_normal((rows, columns))
    for j in range(1, columns):
        a[:, j] = correlation * a[:, j - 1] + np.sqrt(1 - correlation**2) * a[:, j]
    return np.asfortranarray(a)


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def run_bench(name: str, arguments: list[str], **arrays: Array) -> list[str]:
    """The lines that a cargo bench prints, given these arguments and then a folder that holds the arrays."""
    with tempfile.TemporaryDirectory() as folder:
        for key, array in arrays.items():
            np.save(Path(folder, f"{key}.npy"), array)
        command = ["cargo", "bench", "--quiet", "--bench", name, "--", *arguments, folder]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
