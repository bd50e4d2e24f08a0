"""What `n_components="auto"` costs, and what it loses where the paper's model is true."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from censreg import Censored, CensoredRegressor
from censreg.paper.simulation import paper_problem
from problems import WIFI, real_rows

_FIRST_FITS = """
import time, censreg, arviz_stats
from censreg.paper.simulation import paper_problem
data = paper_problem(300, (4, 3), seed=1)
for _ in range(2):
    started = time.perf_counter()
    censreg.CensoredRegressor(n_components="auto", random_state=0).fit(data.X, data.y)
    print(time.perf_counter() - started)
"""
_LARGE_FIT = """
import resource, time, censreg
from censreg.paper.simulation import paper_problem
data, started = paper_problem(100_000, seed=1), time.process_time()
model = censreg.CensoredRegressor(n_components="auto", random_state=0).fit(data.X, data.y)
fitted = time.process_time()
model.predict_dist(data.X).quantile([0.05, 0.5, 0.95])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(fitted - started, time.process_time() - fitted, peak)
"""


def auto(**arguments: int) -> CensoredRegressor:
    return CensoredRegressor(n_components="auto").set_params(**{"random_state": 0} | arguments)


def paper() -> None:
    for seed in (1, 2, 3):
        data, scores = paper_problem(6000, seed=seed), []
        for model in (CensoredRegressor(random_state=0), auto()):
            model.fit(data.X[:1000], data.y[:1000])
            scores.append(model.predict_dist(data.X[1000:]).logpdf(data.y[1000:]))
        gains = 1000 * (scores[1] - scores[0])
        print(
            f"paper's problem {seed}: auto gains {gains.mean():+.1f} nats per 1,000 rows on one "
            f"component (standard error {gains.std() / len(gains) ** 0.5:.1f})"
        )


def rows() -> None:
    """The two take turns, so that the machine's moods fall on both."""
    for name in ("ntu_carriers", "kola_gold", "rome_nbiot", *WIFI, "ujiindoorloc_wide"):
        data = real_rows(name)
        new, train = np.split(np.random.default_rng(0).permutation(len(data))[:2200], [200])
        model, plain = auto(), np.nan_to_num(data.X.upper, posinf=np.nan)
        model.fit(data.X[train], data.y[train], None if data.groups is None else data.groups[train])
        trees = HistGradientBoostingRegressor(max_iter=200, early_stopping=False)
        trees.fit(plain[train], data.y.lower[train])
        times = []
        with threadpool_limits(1):  # for one row, threads only slow the trees down
            for row in new:
                cells, started = data.X[[row]], time.perf_counter()
                model.predict_dist(cells).quantile([0.05, 0.5, 0.95])
                between = time.perf_counter()
                trees.predict(plain[[row]])
                times.append([between - started, time.perf_counter() - between])
        own, theirs = 1000 * np.median(times, axis=0)
        print(f"{name}: {own:.2f} ms a row, which is {own / theirs:.2f} times the trees' time")


def columns() -> None:
    """Transmitters along a corridor, of which a row hears a tenth."""
    rng = np.random.default_rng(0)
    place, first = rng.random(500), 0.0
    for count in (125, 125, 250, 500, 1000, 2000):  # the first run loads the kernels
        distance = np.abs(place[:, None] - np.linspace(0, 1, count))
        x, started = 1 - 20 * distance + 0.15 * rng.normal(size=distance.shape), time.process_time()
        auto(n_jobs=1).fit(Censored.below(x.clip(0), x < 0), place)
        spent = time.process_time() - started
        first = spent if count == 125 else first
        print(
            f"500 rows of {count} columns: {spent:.1f} CPU s, {spent / first:.1f} times the first"
        )


def _numbers_from(code: str, **environment: str) -> list[float]:
    command = [sys.executable, "-c", code]
    return [*map(float, subprocess.check_output(command, env=os.environ | environment).split())]


def compiling() -> None:
    with tempfile.TemporaryDirectory() as folder:
        first, second = _numbers_from(_FIRST_FITS, NUMBA_CACHE_DIR=folder)
    print(f"the first fit takes {first - second:.0f} s more than the second")


def memory() -> None:
    fitting, predicting, peak = _numbers_from(_LARGE_FIT)
    print(
        f"100,000 rows of 40 columns: {fitting:.0f} CPU s to fit, {predicting:.0f} to predict "
        f"with three quantiles, {peak:.2f} GB"
    )


def main() -> None:
    functions: list[Callable[[], None]] = [paper, rows, columns, compiling, memory]
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}")
    with warnings.catch_warnings(action="ignore"):
        for name in parser.parse_args().parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()
