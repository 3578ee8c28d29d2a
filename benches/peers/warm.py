"""Times spo's engine on Netlib's linear programs: cold, beside HiGHS, and again after one bound changes.

From the project's root, with a folder of MPS files, which HiGHS reads:

    pip install -r benches/peers/requirements.txt
    python benches/peers/warm.py FOLDER
"""

import gzip
import statistics
import sys
import tempfile
from pathlib import Path

import highspy
import numpy as np
from common import Array, run_bench, timed


def read(file: Path) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "program.mps")
        plain.write_bytes(gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes())
        highs.readModel(str(plain))
    return highs


def arrays(lp: highspy.HighsLp) -> dict[str, Array]:
    matrix = lp.a_matrix_
    columns = np.repeat(np.arange(lp.num_col_), np.diff(matrix.start_))
    bounds = np.c_[np.r_[lp.col_lower_, lp.row_lower_], np.r_[lp.col_upper_, lp.row_upper_]]
    entries = np.c_[matrix.index_, columns, matrix.value_]
    return {"cost": np.array(lp.col_cost_), "entries": entries, "bounds": np.nan_to_num(bounds)}


def main() -> None:
    over_peer, over_cold = [], []
    print(f"{'program':12} {'HiGHS':>9} {'cold':>9} {'warm':>9}")
    for file in sorted(Path(sys.argv[1]).iterdir()):
        highs = read(file)
        cold, warm = map(float, run_bench("resolver", [], **arrays(highs.getLp()))[0].split())
        peer, _ = timed(highs.run)
        over_peer.append(cold / peer)
        over_cold.append(warm / cold)
        print(f"{file.name.split('.')[0]:12} {peer:9.5f} {cold:9.5f} {warm:9.6f}", flush=True)
    print(f"cold over HiGHS, geometric mean: {statistics.geometric_mean(over_peer):.2f}")
    print(f"warm over cold, median: {statistics.median(over_cold):.1%}")


if __name__ == "__main__":
    main()
