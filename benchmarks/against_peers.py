"""The worst coefficient's ESS per CPU second, for censreg and its peers in one run."""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from censreg import Prior
from censreg.arrays import Floats
from censreg.evaluation.plots import BLUE, GREY, figure
from censreg.paper.simulation import paper_problem
from censreg.paper.traces import bulk_ess, standardised, trace
from censreg.sampler.completion import Moves, Update
from censreg.sampler.problem import Problem
from problems import real_problem

HERE = Path(__file__).parent
_SD = 1.0
_ONE_THREAD = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
_FEWEST_DRAWS = 20
_MOST_REAL_ROWS = 1000  # on whole sets, NUTS takes hours to warm up
_DRAWS: dict[Update, int] = {"auto": 20_000, "univariate": 10_000, "joint": 3000}
_NUTS = {"NumPyro NUTS": "nuts.py", "nutpie NUTS": "nutpie_nuts.py"}


def least_ess(draws: Floats) -> float:
    """The lesser of bulk and tail ESS, since over-relaxation can flatter the bulk."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    tail = array_stats.ess(draws[None], method="tail", prob=(0.05, 0.95), **axes)
    return min(bulk_ess(draws).min(), tail.min())


def run_peer(
    python: str, script: str, problem: Problem, prior: Prior, seconds: float
) -> tuple[Floats, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder) / "problem.npz", Path(folder) / "draws.npz"
        np.savez(
            source, lower=problem.lower, upper=problem.upper, known=problem.shape.known, sd=_SD,
            regressors=problem.shape.regressors, sigma2=np.array(prior.sigma2),
            omega=np.array(prior.omega),
        )  # fmt: skip
        command = [python, str(HERE / "peers" / script), str(source), str(out), str(seconds)]
        subprocess.run(command, check=True, env=os.environ | {"XLA_FLAGS": _ONE_THREAD})
        with np.load(out) as found:
            return found["coefficients"], float(found["seconds"])


def compare(name: str, peers_python: str | None, seconds: float) -> dict[str, float]:
    if name == "paper":
        data = paper_problem(1000, seed=1)
        problem = standardised(data.X, data.y)
    else:
        problem = real_problem(name, _MOST_REAL_ROWS)
    prior = Prior(_SD, _SD, _SD, _SD, sigma2=(2, 1), omega=(1, problem.shape.modelled + 2))
    runs = {}
    for update, draws in _DRAWS.items():
        found = trace(replace(problem, prior=prior), Moves(update), draws, draws // 5, cells=1)
        runs[f"censreg, {update}"] = found.coefficients, found.seconds
    for method, script in _NUTS.items() if peers_python else ():
        runs[method] = run_peer(str(peers_python), script, problem, prior, seconds)
    if shutil.which("jags") and name == "paper":
        runs["JAGS"] = run_peer(sys.executable, "jags.py", problem, prior, seconds / 10)

    rates = {}
    for method, (draws_made, spent) in runs.items():
        if len(draws_made) < _FEWEST_DRAWS:
            print(f"{name}: {method} did not finish its warm-up in {seconds:.0f} s")
            continue
        rates[method] = least_ess(draws_made) / spent
        ratio = rates["censreg, auto"] / rates[method]
        each = 1000 * spent / len(draws_made)
        print(
            f"{name}: {method:20}{each:8.2f} ms a draw {rates[method]:9.2f} ESS/s, "
            f"auto is {ratio:.1f} times that"
        )
        if method in _NUTS:
            _print_agreement(runs["censreg, auto"][0], draws_made)
    return rates


def _print_agreement(ours: Floats, theirs: Floats) -> None:
    errors = np.sqrt(sum(draws.var(axis=0) / bulk_ess(draws) for draws in (ours, theirs)))
    gaps, ratios = (
        (ours.mean(axis=0) - theirs.mean(axis=0)) / errors,
        ours.std(axis=0) / theirs.std(axis=0),
    )
    print(
        f"  means differ from ours by {np.sqrt(np.mean(gaps**2)):.2f} Monte Carlo errors (root "
        f"mean square), at most {np.abs(gaps).max():.1f}; "
        f"the ratio of sds averages {ratios.mean():.3f}"
    )


def plot(path: Path, rates: dict[str, float]) -> None:
    names = sorted(rates, key=rates.__getitem__)
    with figure(path, 6.5, 2.3) as canvas:
        axes = canvas.subplots()
        colours = [BLUE if name.startswith("censreg") else GREY for name in names]
        bars = axes.barh(names, [rates[name] for name in names], color=colours)
        axes.bar_label(
            bars, [f"{rates[name]:,.{0 if rates[name] > 10 else 2}f}" for name in names], padding=3
        )
        axes.set_xlabel("effective draws of the worst coefficient per CPU second")
        axes.margins(x=0.1)
