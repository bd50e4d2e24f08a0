"""Time and memory of reading and marking a CSV file, as it grows; and refusals past the limits.

Run as `python benchmarks/reading.py [--rows N]`. With `--pieces csv jsonl ...` it measures writing
and reading in pieces, in the formats with those endings. It exits with 1 if a target is missed.
With `--cuts FILE ...` it measures how well a cut last cell is told from a whole one, in CSV files.
"""

import argparse
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
import pyarrow.csv

from censreg.errors import InputError
from censreg.project.data import Source
from censreg.project.file import load_project
from censreg.tables.files import read_pieces
from censreg.tables.formats import sizes
from censreg.tables.formats.endings import looks_cut
from censreg.tables.formats.grid import Hints
from censreg.tables.formats.reading import read_source
from censreg.tables.loading import load_dataset
from censreg.tables.marking.layout import Layout
from censreg.tables.overview import overview
from censreg.tables.raw.notation import Kind, read_cell
from censreg.tables.writing import table_writer

COLUMNS = 40
MOST_SECONDS, MOST_GB = 60, 4
MOST_GROWTH = 1.5  # in the cost per row, from a quarter of the rows to all of them
MOST_SECONDS_TO_REFUSE = 10
MOST_GB_IN_PIECES = 0.3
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
    return measured(lambda: overview(load_dataset(load_project(project))))


def measured(work: Callable[[], object]) -> Cost:
    start, cpu_start, refused = time.perf_counter(), time.process_time(), False
    try:
        work()
    except InputError:
        refused = True
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1024 ** (3 if sys.platform == "darwin" else 2)
    return Cost(time.perf_counter() - start, time.process_time() - cpu_start, gigabytes, refused)


def write_pieces(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with table_writer(path) as write:
        for start in range(0, rows, 10_000):
            values = rng.lognormal(size=(min(rows - start, 10_000), COLUMNS)).round(4)
            frame = pd.DataFrame(values).add_prefix("x")
            texts = frame.iloc[:, ::2]
            frame[texts.columns] = texts.astype("str").mask(texts < 0.5, "<0.5")
            write(frame)


def count_pieces(path: Path, rows: int) -> None:
    settings = load_project(path.with_name("project.toml")).settings
    pieces = read_pieces(path, settings, Layout(columns=["x0"]))
    assert sum(len(piece) for _, piece in pieces) == rows


def pieces_are_bounded(pool: ProcessPoolExecutor, path: Path, rows: int) -> bool:
    start = pool.submit(measured, int).result()
    writing, reading = (
        pool.submit(measured, partial(work, path, rows)).result()
        for work in (write_pieces, count_pieces)
    )
    print(f"{path.name}, {rows:,} rows, {path.stat().st_size / 1e6:.0f} MB:")
    for name, cost in (("written", writing), ("read", reading)):
        added = cost.gigabytes - start.gigabytes
        print(f"  {name} in {cost.cpu_seconds:.0f} s of CPU, with {added:.2f} GB above the imports")
    bounded = [writing] if path.suffix == ".xlsx" else [writing, reading]
    is_small = all(cost.gigabytes - start.gigabytes <= MOST_GB_IN_PIECES for cost in bounded)
    return is_small and not (writing.refused or reading.refused)


def report_cuts(paths: list[Path]) -> None:
    """Random cells stand as a file's last, whole and then cut at a place that changes the value."""
    rng, alarms, misses = np.random.default_rng(0), [], []
    for path in paths:
        [table] = read_source(path, Source(), Hints(["*"]))
        for row, column in rng.integers(table.frame.shape, size=(400, 2)):
            frame = table.frame.iloc[: row + 1, [column]].copy()
            alarms.append(looks_cut(replace(table, frame=frame)))
            if (whole := read_cell(cell := frame.iat[-1, 0])).kind <= Kind.BOUNDS:
                frame.iat[-1, 0] = cut = cell[: rng.integers(len(cell))]
                if read_cell(cut) != whole:
                    misses.append(not looks_cut(replace(table, frame=frame)))
    print(f"False alarms: {np.mean(alarms):.1%} of {len(alarms):,} whole cells")
    print(f"Misses: {np.mean(misses):.1%} of {len(misses):,} cut numbers")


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
    parser.add_argument("--pieces", nargs="+", metavar="ENDING")
    parser.add_argument("--cuts", nargs="+", metavar="FILE", type=Path)
    arguments = parser.parse_args()
    if arguments.cuts:
        report_cuts(arguments.cuts)
        return 0
    rows = arguments.rows
    # A new process for each step, so that each peak of memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        project, data = Path(folder, "project.toml"), Path(folder, "rows.csv")
        project.write_text(PROJECT)
        if arguments.pieces:
            paths = [Path(folder, f"rows.{ending}") for ending in arguments.pieces]
            return int(False in [pieces_are_bounded(pool, path, rows) for path in paths])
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
