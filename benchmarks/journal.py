"""How scoring's memory and the time of `status` grow with the number of labelled rows.

python benchmarks/journal.py [ROWS [COMPONENTS]]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

_EXAMPLE = Path(__file__).parents[1] / "data" / "blood_metals"
_CENSREG = str(Path(sys.executable).with_name("censreg"))
_FEW, _TURNS = 10_000, 3
_MOST_RATIO, _MOST_MEGABYTES = 2.0, 1000


def cost(command: str, home: Path, *words: str | Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the command or of its Prefect server."""
    arguments = [_CENSREG, command, _EXAMPLE / "project.toml", *words, "--home", home]
    started = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
        _, code, usage = os.wait4(process.pid, 0)
    if code:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def write_rows(path: Path, count: int) -> None:
    """In pieces, since a child's peak memory starts from that of its parent."""
    rows = pd.read_csv(_EXAMPLE / "blood.csv")
    for start in range(0, count, _FEW):
        piece = rows.sample(min(_FEW, count - start), replace=True, random_state=start)
        piece["SEQN"] = [f"new{start + n}" for n in range(len(piece))]
        piece.to_csv(path, mode="a", header=not start, index=False)


def main(many: int = 1_000_000, components: int = 1) -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cost("train", folder / "trained", "--set", f"model.n_components={components}")
        homes, scoring = {count: folder / str(count) for count in (_FEW, many)}, {}
        for count, home in homes.items():
            shutil.copytree(folder / "trained", home)
            write_rows(rows := folder / f"{count}.csv", count)
            scoring[count] = cost("score", home, rows, "--out", folder / "scores.csv")
        turns = [[cost("status", home) for home in homes.values()] for _ in range(_TURNS)]
    status = dict(zip(homes, np.median(turns, axis=0), strict=True))
    print(f"{'rows':>10}{'score s':>10}{'score MB':>10}{'status s':>10}{'status MB':>10}")
    for count in homes:
        print(f"{count:10,}" + "".join(f"{x:10.1f}" for x in (*scoring[count], *status[count])))
    ratio = status[many][0] / status[_FEW][0]
    print(f"status takes {ratio:.2f} times as long on the larger journal.")
    return int(ratio > _MOST_RATIO or scoring[many][1] > _MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
