"""Time and memory of reading and marking a CSV file, as it grows; and refusals past the limits.

Run as `python benchmarks/reading.py [--rows N]`. It exits with 1 if a target is missed.
"""

import argparse
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.csv

from censreg.errors import InputError
from censreg.project.file import load_project
from censreg.tables.formats import sizes
from censreg.tables.loading import load_dataset
from censreg.tables.overview import overview

COLUMNS = 40
MOST_SECONDS, MOST_GB = 60, 4
MOST_GROWTH = 1.5  # in the cost per row, from a quarter of the rows to all of them
MOST_SECONDS_TO_REFUSE = 10
PROJECT = """
name = "reading"
[data]
path = "rows.csv"
response = "y"
covariates = ["x*"]
log = ["x*"]
id = "id"
[[censoring]]
codes = ["ND"]
limit = 0.5
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float
    refused: bool


def write_rows(path: Path, rows: int) -> None:
    """Amounts to four decimals. A quarter are non-detects, written as <0.5 or ND."""
    rng = np.random.default_rng(0)
    columns = {"id": np.arange(rows), "y": rng.normal(size=rows).round(4)}
    for j in range(COLUMNS):
        values = rng.lognormal(size=rows).round(4)
        texts = pyarrow.array(values).cast(pyarrow.string())
        columns[f"x{j}"] = pyarrow.compute.if_else(values < 0.5, "ND" if j % 2 else "<0.5", texts)
    pyarrow.csv.write_csv(
        pyarrow.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none")
    )


def validate(project: Path) -> Cost:
    start, cpu_start, refused = time.perf_counter(), time.process_time(), False
    try:
        overview(load_dataset(load_project(project)))
    except InputError:
        refused = True
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1024 ** (3 if sys.platform == "darwin" else 2)
    return Cost(time.perf_counter() - start, time.process_time() - cpu_start, gigabytes, refused)


def write_excess(path: Path, kind: str) -> None:
    with path.open("wb") as file:
        if kind == "file size":
            file.truncate(sizes.MOST_BYTES + 1)
        elif kind == "decompressed size":
            block = gzip.compress(b"1,2,3,4\n" * 2**21)
            file.write(block * (sizes.MOST_BYTES // 2**24 + 1))
        elif kind == "columns":
            names = ["id", "y", *(f"x{j}" for j in range(sizes.MOST_COLUMNS))]
            file.write((",".join(names) + "\n" + ("1," * (len(names) - 1) + "1\n") * 2000).encode())
        else:
            file.write(b"id,y,x0\n1,2," + b"3" * 100 * sizes.LONGEST_CELL)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    # A new process for each step, so that each peak of memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        project, data = Path(folder, "project.toml"), Path(folder, "rows.csv")
        project.write_text(PROJECT)
        costs = []
        for count in (rows // 4, rows):
            pool.submit(write_rows, data, count).result()
            costs.append(cost := pool.submit(validate, project).result())
            print(
                f"{count:>9,} rows, {data.stat().st_size / 1e6:.0f} MB: {cost.seconds:.1f} s "
                f"({cost.cpu_seconds:.1f} s of CPU), {cost.gigabytes:.2f} GB"
            )
        small, large = costs
        growth = large.cpu_seconds / small.cpu_seconds, large.gigabytes / small.gigabytes
        print(f"4 times the rows: {growth[0]:.1f} times the CPU, {growth[1]:.1f} times the memory")
        met = not large.refused and large.seconds <= MOST_SECONDS and large.gigabytes <= MOST_GB
        met &= max(growth) <= 4 * MOST_GROWTH
        for kind in ("file size", "decompressed size", "columns", "cell length"):
            write_excess(data, kind)
            cost = pool.submit(validate, project).result()
            print(f"past the limit on {kind}: refused={cost.refused} in {cost.seconds:.2f} s")
            met &= cost.refused and cost.seconds <= MOST_SECONDS_TO_REFUSE
    print("All targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
