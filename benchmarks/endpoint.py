"""What the endpoint adds to a one-row call, against predict_dist in the same run.

python benchmarks/endpoint.py [PROJECT ROWS.csv]
"""

import http.client
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

import censreg

_EXAMPLE = Path(__file__).parents[1] / "data" / "radio"
_CENSREG = str(Path(sys.executable).with_name("censreg"))
_CALLS = 500
_WARM_UP = 50
_MOST_ADDED_MS = 5.0


def milliseconds(call: Callable[[int], object], turn: int) -> float:
    started = time.perf_counter()
    call(turn)
    return 1000 * (time.perf_counter() - started)


def measure(model_file: Path, url: str, rows: pd.DataFrame) -> dict[str, list[float]]:
    """The routes take turns, so that a busy machine slows them alike."""
    model, records = censreg.load(model_file), rows.to_dict("records")
    frames = [rows[row : row + 1] for row in range(min(len(rows), _CALLS))]

    def in_process(turn: int) -> object:
        predictive = model.predict_dist(frames[turn % len(frames)])
        return predictive.mean, predictive.std, predictive.quantile([0.05, 0.5, 0.95])

    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:

        def post(turn: int, journal: bool) -> None:
            body = json.dumps({"rows": [records[turn % len(frames)]], "journal": journal})
            connection.request("POST", "/score", body.encode())
            reply = connection.getresponse()
            answer = reply.read()
            if reply.status != 200:
                raise RuntimeError(answer)

        routes: dict[str, Callable[[int], object]] = {
            "predict_dist": in_process,
            "endpoint, no journal": lambda turn: post(turn, False),
            "endpoint": lambda turn: post(turn, True),
        }
        times: dict[str, list[float]] = {name: [] for name in routes}
        for turn in range(_WARM_UP + _CALLS):
            for name, call in routes.items():
                times[name].append(milliseconds(call, turn))
    return {name: values[_WARM_UP:] for name, values in times.items()}


def main(project: Path, rows_file: Path) -> int:
    # Without ids every call adds a row to the journal.
    rows = pd.read_csv(rows_file).drop(columns="id", errors="ignore")
    with tempfile.TemporaryDirectory() as home:
        common = [str(project), "--home", home, "--json"]
        subprocess.run([_CENSREG, "train", *common], check=True, stdout=subprocess.DEVNULL)
        with subprocess.Popen(
            [_CENSREG, "serve", *common], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as up:
            try:
                assert up.stdout
                url = json.loads(up.stdout.readline())["scoring"]
                times = measure(next(Path(home).glob("projects/*/champion-*.npz")), url, rows)
            finally:
                up.terminate()
    base = np.median(times["predict_dist"])
    print(f"{'ms per one-row call':22}{'median':>8}{'95th':>8}{'added':>8}{'ratio':>8}")
    for name, values in times.items():
        median, tail = np.percentile(values, [50, 95])
        print(f"{name:22}{median:8.2f}{tail:8.2f}{median - base:8.2f}{median / base:8.2f}")
    return int(np.median(times["endpoint"]) - base > _MOST_ADDED_MS)


if __name__ == "__main__":
    given = [Path(word) for word in sys.argv[1:]]
    sys.exit(main(*(given or [_EXAMPLE / "project.toml", _EXAMPLE / "new_scans.csv"])))
