"""Reads generated tables of 100 MB with `spo select` and with pandas, on one core of Linux.

With `spo` on the path, and NumPy and pandas installed: python benches/peers/reading.py

The command is stopped after reading, by a quantile that no fit takes. Its peak memory is held against that of the table
as `float64`. It needs GNU `time`.
"""

import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

SIZE = 100e6
RUNS = 3


def tables() -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Some rows of each kind, and how they are written."""
    rng = np.random.default_rng(0)
    normal = pd.DataFrame(rng.normal(size=(2000, 100))).add_prefix("c")
    yield "six decimals", normal.round(6), {}
    yield "all digits", normal, {}
    yield "decimal commas, CRLF", normal.round(4), {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}
    yield "small whole numbers", pd.DataFrame(rng.integers(3, size=(2000, 200))).add_prefix("c"), {}
    yield "20,000 columns", pd.DataFrame(rng.normal(size=(20, 20_000)).round(6)).add_prefix("c"), {}
    text = {f"t{k}": rng.choice(["north side", "south, far"], 2000) for k in range(10)}
    yield "a third is text", normal.iloc[:, :20].round(4).assign(**text), {}


def read_by_spo(path: Path) -> tuple[float, float]:
    """Seconds, and peak bytes. `time` starts the command, since a child of this process would inherit its peak."""
    flags = ["--target", "c0", "--quantile", "2", "--timings"]
    done = subprocess.run(
        ["time", "-f", "%M kB", "spo", "select", path, *flags], capture_output=True, text=True, check=False
    )
    return float(re.findall(r"read in (\S+) s", done.stderr)[0]), 1024 * float(re.findall(r"(\d+) kB", done.stderr)[0])


def read_by_pandas(path: Path, style: dict[str, str]) -> float:
    began = time.perf_counter()
    pd.read_csv(path, sep=style.get("sep", ","), decimal=style.get("decimal", "."))
    return time.perf_counter() - began


def main() -> None:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, frame, style in tables():
            header, rows = frame.to_csv(index=False, **style).encode().split(b"\n", 1)
            copies = round(SIZE / len(rows))
            path.write_bytes(header + b"\n" + rows * copies)
            runs = [(*read_by_spo(path), read_by_pandas(path, style)) for _ in range(RUNS)]
            ours, peak, theirs = np.min(runs, axis=0)
            print(
                f"{name:22} spo {ours:5.2f} s  pandas {theirs:5.2f} s  ratio {ours / theirs:4.2f}  "
                f"memory {peak / 1e6:4.0f} MB, {peak / (8 * frame.size * copies):4.2f} of the matrix"
            )


if __name__ == "__main__":
    main()
