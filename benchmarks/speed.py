"""Speed and memory. Name the parts to run, or none for all."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

import against_peers
from against_lapack import lapack
from censreg import Censored, CensoredRegressor
from censreg.paper.simulation import censored_below_strongest, paper_problem
from censreg.paper.traces import bulk_ess, standardised, trace
from censreg.project.file import load_project
from censreg.sampler.completion import Moves, Update
from censreg.sampler.problem import Problem
from censreg.tables.loading import load_dataset
from commands import commands
from problems import WIFI, real_problem, real_rows

_DEMO = Path(__file__).parents[1] / "data" / "blood_metals"
_FIRST_SWEEP = """
import os, numpy as np, censreg
from censreg.sampler.chains import driver
sweep = driver.sweep
driver.sweep = lambda *arguments: (sweep(*arguments), os._exit(0))
x = np.random.default_rng(0).normal(size=(1000, 41))
censreg.CensoredRegressor().fit(censreg.Censored.below(x[:, 1:].clip(0), x[:, 1:] < 0), x[:, 0])
"""
_LARGE_FIT = """
import resource, sys, time, censreg
from censreg.paper.simulation import paper_problem
data, started = paper_problem(int(sys.argv[1]), seed=1), time.process_time()
censreg.CensoredRegressor(draws=60, warmup=60, random_state=0).fit(data.X, data.y)
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""
_MANY_ROWS = """
import resource, sys, numpy as np, pandas as pd, censreg
from censreg.paper.simulation import paper_problem
from censreg.tables.raw.table import Table
model, rows, data = censreg.load(sys.argv[1]), int(sys.argv[2]), paper_problem(1000, seed=2)
again = np.arange(rows) % 1000
X, y = data.X[again], data.y[again]
{work}
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2 * X.lower.nbytes / 2**30)
"""
_DISTRIBUTIONS = """
found = model.predict_dist(X)
found.quantile([0.05, 0.5, 0.95]), found.mean, found.logpdf(y), found.sample(20)
"""
_ANSWERS = """
texts = np.where(data.X.censored, "<", "").astype(object) + data.X.upper.astype(str)
table = Table(pd.DataFrame(texts[again], columns=model._model.design.layout.columns).assign(y=y))
model._model.answers(table, model._model.read_rows(table))
"""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def cells() -> None:
    data = paper_problem(1000, seed=1)
    problem = standardised(data.X, data.y)
    for update in get_args(Update):
        run = trace(problem, Moves(update), 1000, cells=3000)
        worst = bulk_ess(run.cells).min() / 1000
        print(f"{update:11} {run.seconds:.2f} ms a sweep; worst cell's ESS a sweep {worst:.3f}")


def _with_covariance(cov: np.ndarray, share: float) -> Problem:
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal(np.zeros(len(cov)), cov, 500)
    y = x @ rng.normal(size=len(cov)) + rng.normal(0, 2, len(x))
    limit = np.quantile(x, share)
    X = (
        Censored.below(x.clip(limit), x < limit)
        if share > 0.5
        else censored_below_strongest(x, share)[0]
    )
    return standardised(X, y)


def hard() -> None:
    lags = np.abs(np.subtract.outer(*[np.arange(20)] * 2))
    problems = {
        "correlation 0.98, 80% censored": _with_covariance(np.where(lags, 0.98, 1), 0.8),
        "autoregressive 0.95": _with_covariance(0.95**lags, 0.6),
        "autoregressive -0.9": _with_covariance((-0.9) ** lags, 0.4),
        "correlation -0.05 among 20": _with_covariance(np.where(lags, -0.05, 1), 0.4),
        "nhanes_voc_smoking": real_problem("nhanes_voc_smoking"),
    }
    for name, problem in problems.items():
        runs = (
            trace(problem, Moves("auto"), 5000, 500, cells=200),
            trace(problem, Moves("joint"), 1000, cells=200),
        )
        auto, joint = (
            np.array([bulk_ess(run.coefficients).min(), bulk_ess(run.cells).min()]) / run.seconds
            for run in runs
        )
        beta, cell = auto / joint
        print(f"{name}: auto's worst ESS/s over joint's: coefficients {beta:.1f}, cells {cell:.1f}")


def fit() -> None:
    data = paper_problem(1000, seed=1)
    model = CensoredRegressor(random_state=0).fit(data.X, data.y)
    one, two = (
        min(seconds(lambda: model.set_params(n_jobs=n).fit(data.X, data.y)) for _ in range(2))  # noqa: B023
        for n in (1, 2)
    )
    print(f"one component: {two:.2f} s on two cores, {one / two:.2f} times as fast as on one")
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder) / "model.npz")
        print(f"saved model: {path.stat().st_size / 1e6:.1f} MB")
    start = min(
        seconds(lambda: subprocess.run([sys.executable, "-c", _FIRST_SWEEP], check=True))
        for _ in range(3)
    )
    print(f"a new process has made its first sweep after {start:.2f} s")


def rows() -> None:
    data = paper_problem(6000, seed=1)
    X, y, new = data.X[:1000], data.y[:1000], data.X[1000:]
    model = CensoredRegressor(random_state=0).fit(X, y)
    mixture = CensoredRegressor(n_components=8, random_state=0).fit(X, y)
    histogram = HistGradientBoostingRegressor(max_iter=200, early_stopping=False).fit(X.upper, y)
    classic = GradientBoostingRegressor(n_estimators=200).fit(X.upper, y)
    scorers: dict[str, Callable[[Censored], object]] = {
        "predict_dist": model.predict_dist,
        "predict_dist, 8 components": mixture.predict_dist,
        "200 trees, HistGradientBoostingRegressor": lambda row: histogram.predict(row.upper),
        "200 trees, GradientBoostingRegressor": lambda row: classic.predict(row.upper),
    }
    for name, score in scorers.items():
        with threadpool_limits(1):  # for one row, threads only slow the trees down
            times = [seconds(partial(score, new[k])) for k in range(300)]
        print(f"one row, {name}: median {1000 * np.median(times):.2f} ms")
    slow = model._model.predictive(new, effort=20).logpdf(data.y[1000:])
    losses = slow - model.predict_dist(new).logpdf(data.y[1000:])
    print(
        f"lost against 20 times the effort: {1000 * losses.mean():.1f} nats per 1000 rows "
        f"(se {1000 * losses.std() / len(losses) ** 0.5:.1f})"
    )


def densities() -> None:
    """Each row's answer against its own at 25 times the effort, at five of its quantiles."""
    paper, blood = paper_problem(1100, seed=1), load_dataset(load_project(_DEMO))
    cases: list[Any] = [("paper's problem", paper.X, paper.y, size, False) for size in (1, 8)]
    cases += [("blood metals", blood.X, blood.y, 16, False)]
    for name, dropout in zip(WIFI, (True, False), strict=True):
        cases += [(name, (data := real_rows(name)).X, data.y, 16, dropout)]
    for name, X, y, size, dropout in cases:
        new, train = np.split(np.random.default_rng(0).permutation(len(X))[:2100], [100])
        model = CensoredRegressor(n_components=size, dropout=dropout, random_state=0)
        model.fit(X[train], y[train]).predict(X[0])
        times, errors = [], []
        for row in (X[k] for k in new[:60]):
            exact, started = model._model.predictive(row, effort=25), time.perf_counter()
            (found := model.predict_dist(row)).quantile([0.05, 0.5, 0.95])
            times.append(time.perf_counter() - started)
            points = exact.quantile([0.05, 0.3, 0.5, 0.7, 0.95])
            errors.append(found.logpdf(points) - exact.logpdf(points))
        print(
            f"{name}, {size} components{', dropout' * dropout}: {1000 * np.median(times):.1f} ms a "
            f"row with its quantiles; the log density errs by {np.mean(errors):+.4f} on average, "
            f"and {np.sqrt(np.mean(np.square(errors))):.3f} in root mean square"
        )


def scaling() -> None:
    small, large = (
        [*map(float, subprocess.check_output([sys.executable, "-c", _LARGE_FIT, str(n)]).split())]
        for n in (10_000, 100_000)
    )
    print(
        f"100,000 rows against 10,000: {large[0] / small[0]:.1f} times the CPU, {large[1]:.2f} GB"
    )
    data = paper_problem(1000, groups=(125, 75), seed=1)
    _converge("200 covariates", data.X, data.y)


def memory() -> None:
    """Each peak is that of a new process, and includes its X."""
    data = paper_problem(1000, seed=1)
    for components, count, name, work in (
        (1, 200_000, "predict_dist and its methods", _DISTRIBUTIONS),
        (1, 200_000, "predict", "model.predict(X)"),
        (16, 20_000, "predict_dist and its methods", _DISTRIBUTIONS),
        (1, 20_000, "the output table", _ANSWERS),
        (16, 20_000, "the output table", _ANSWERS),
    ):
        model = CensoredRegressor(n_components=components, random_state=0).fit(data.X, data.y)
        with tempfile.TemporaryDirectory() as folder:
            model.save(path := f"{folder}/model.npz")
            command = [sys.executable, "-c", _MANY_ROWS.format(work=work), path, str(count)]
            peak, own = map(float, subprocess.check_output(command).split())
        print(f"{name}, {count:,} rows, {components} components: {peak:.2f} GB, X {own:.2f} GB")


def radio() -> None:
    for name in (*WIFI, "rome_nbiot", "drone_lte", "ntu_carriers"):
        data = real_rows(name)
        _converge(name, data.X, data.y)


def _converge(name: str, X: Censored, y: object) -> None:
    model = CensoredRegressor(random_state=0)
    spent = seconds(lambda: model.fit(X, y))
    record = model._model.record
    sigma = record.rhat["(sigma)"]
    worst = max(rhat or np.inf for term, rhat in record.rhat.items() if term != "(sigma)")
    print(
        f"{name}: {spent:.0f} s, {record.sweeps:,} sweeps, worst coefficient's R-hat {worst:.3f}, "
        f"sigma's {sigma:.3f}, least ESS {record.ess_min:.0f}"
    )


def main() -> None:
    functions = cells, hard, fit, rows, densities, scaling, memory, radio, lapack, commands
    parts = {part.__name__: part for part in functions}
    sets = "paper", "drone_lte"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join([*parts, *sets])}")
    parser.add_argument(
        "--peers", metavar="PYTHON", help="an interpreter that has NumPyro and nutpie"
    )
    parser.add_argument("--seconds", type=float, default=600, help="of CPU, for each run of NUTS")
    parser.add_argument("--plot", type=Path, help="where to draw the paper's problem's result")
    arguments = parser.parse_args()
    for name in arguments.parts or [*parts, *sets]:
        if name in parts:
            parts[name]()
            continue
        rates = against_peers.compare(name, arguments.peers, arguments.seconds)
        if arguments.plot and name == "paper":
            against_peers.plot(arguments.plot, rates)


if __name__ == "__main__":
    main()
