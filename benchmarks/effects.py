"""Whether the intervals of `censreg effects` cover, and whether it agrees with R."""

import argparse
import io
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import tomlkit
from scipy import optimize, special

from censreg.arrays import Floats, Rng
from censreg.effects.settings import options_for, sample_of
from censreg.effects.study import SHORTCUTS
from censreg.errors import heard_warnings
from censreg.model.inference.fitting import fit_rows
from censreg.model.summary import summarise
from censreg.project.file import load_project

EFFECT = 0.3  # of x0
# Columns, with the response's mean or log odds as "eta", and the project's keys under [data].
Drawn = tuple[dict[str, Any], dict[str, Any]]


def correlated(rng: Rng, rows: int = 600) -> Drawn:
    """One real effect among 12 exposures that correlate at 0.6."""
    x = rng.normal(0, 0.6**0.5, (rows, 1)) + rng.normal(0, 0.4**0.5, (rows, 12))
    return {f"x{j}": column for j, column in enumerate(x.T)} | {"eta": EFFECT * x[:, 0]}, {}


def small(rng: Rng) -> Drawn:
    return correlated(rng, 300)


def sites(rng: Rng) -> Drawn:
    """30 sites of 15 rows, with 80% of the exposure's variance, and intercepts of sd 1.5."""
    site = np.arange(450) // 15
    x = rng.normal(0, 0.8**0.5, 30)[site] + rng.normal(0, 0.2**0.5, 450)
    return {"x0": x, "site": site, "eta": EFFECT * x + rng.normal(0, 1.5, 30)[site]}, {
        "group": "site"
    }


def favoured(rng: Rng, rows: int = 800) -> Drawn:
    """The effect is 0.6 in one half of the population and 0 in the other. The first is sampled four
    times as often."""
    x, half = rng.normal(size=rows), rng.random(rows) < 0.8
    return {"x0": x, "w": np.where(half, 1, 4), "eta": 2 * EFFECT * half * x}, {"weight": "w"}


def clustered(rng: Rng, rows: int = 1200) -> Drawn:
    """As `favoured`, in 15 strata of two clusters, whose exposures and responses differ."""
    columns, keys = favoured(rng, rows)
    place = np.arange(rows) // 40
    x = 0.7**0.5 * columns["x0"] + rng.normal(0, 0.3**0.5, rows // 40)[place]
    eta = 2 * EFFECT * (columns["w"] == 1) * x + rng.normal(0, 0.4, rows // 40)[place]
    columns |= {"x0": x, "eta": eta, "stratum": place // 2, "psu": place % 2}
    return columns, keys | {"strata": "stratum", "group": "psu"}


def gaps(rng: Rng) -> Drawn:
    """A category of three confounds the effect in 500 rows. A quarter lack it, the exposed more."""
    level = rng.integers(3, size=500)
    x = 0.7 * (level - 1) + rng.normal(0, 0.8, 500)
    given = np.where(rng.logistic(0.6 * x - 1.2) > 0, "", level.astype(str))
    columns = {"x0": x, "level": given, "eta": EFFECT * x + np.array([-0.6, 0.2, 0.4])[level]}
    return columns, {"controls": ["level"], "categorical": ["level"]}


DESIGNS: dict[str, Callable[..., Drawn]] = {
    design.__name__: design for design in (correlated, sites, favoured, clustered, gaps, small)
}


@cache
def truth(design: str, is_binary: bool) -> float:
    """A survey estimates the slope in the whole population, which odds do not average to."""
    if not is_binary or design not in ("favoured", "clustered"):
        return EFFECT
    columns = DESIGNS[design](np.random.default_rng(0), 4_000_000)[0]
    X, chances = np.c_[np.ones(len(columns["x0"])), columns["x0"]], special.expit(columns["eta"])
    found = optimize.root(lambda b: columns["w"] * (chances - special.expit(X @ b)) @ X, [0, 0])
    return float(found.x[1])


def written(folder: Path, design: str, is_binary: bool, censored: float, seed: int) -> Path:
    """The exposures are log-normal, and this share of each lies below its limit."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design)])
    columns, keys = DESIGNS[design](rng)
    frame, limit = pd.DataFrame(columns), np.exp(special.ndtri(censored))
    eta = frame.pop("eta")
    frame["y"] = (rng.logistic(eta) > 0).astype(int) if is_binary else rng.normal(eta)
    for name in (exposures := [name for name in frame if name.startswith("x")]):
        frame[name] = [f"<{limit}" if value < limit else value for value in np.exp(frame[name])]
    frame.to_csv(folder / "rows.csv", index=False)
    data = {"path": "rows.csv", "response": "y", "covariates": exposures, "log": exposures} | keys
    model = {"kind": "logit" if is_binary else "regression", "random_state": seed, "n_jobs": 1}
    (path := folder / "project.toml").write_text(
        tomlkit.dumps({"name": design, "data": data, "model": model})
    )
    return path


def estimate(path: Path, way: str | None = None) -> dict[str, float]:
    """As the command makes it, per unit of log x0."""
    with heard_warnings():
        sample = sample_of(project := load_project(path))
        data, options = sample.data, options_for(project, sample.data)
        if way == "plain":
            data = replace(data, weights=None)
            options = options.changed(prior=None, random_intercepts=False)
        elif way:
            data = SHORTCUTS[way](sample)
        model = fit_rows(data, options)
    row = summarise(model).set_index("term").loc["x0", ["estimate", "sd", "lower", "upper"]]
    return {**row, "passed": model.record.interpret.passed}


def _one_set(design: str, is_binary: bool, censored: float, way: str | None, seed: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return estimate(written(Path(folder), design, is_binary, censored, seed), way)


def coverage(design: str, is_binary: bool, asked: argparse.Namespace) -> str:
    work = joblib.delayed(partial(_one_set, design, is_binary, asked.censored, asked.shortcut))
    seeds, true = range(asked.seed, asked.seed + asked.sets), truth(design, is_binary)
    found = pd.DataFrame(joblib.Parallel(asked.jobs)(map(work, seeds)))
    errors: Floats = (found["estimate"] - true) / true
    return (
        f"truth {true:.3f}, bias {errors.mean():+.1%} (standard error "
        f"{errors.std() / asked.sets**0.5:.1%}), covered "
        f"{((found['lower'] < true) & (true < found['upper'])).mean():.1%}, "
        f"fit to interpret {found['passed'].mean():.1%}"
    )


_IN_R = {
    "sites": "f <- if (binary) lme4::glmer(y ~ log(x0) + (1 | site), d, binomial, nAGQ = 15) else "
    "lme4::lmer(y ~ log(x0) + (1 | site), d)",
    "favoured": "f <- survey::svyglm(y ~ log(x0), survey::svydesign(~1, weights = ~w, data = d), "
    "family = family)",
    "clustered": "f <- survey::svyglm(y ~ log(x0), survey::svydesign(~psu, strata = ~stratum, "
    "weights = ~w, data = d, nest = TRUE), family = family)",
}


def agreement(design: str, is_binary: bool, asked: argparse.Namespace) -> str:
    """With nothing censored. It needs Rscript, with the packages lme4 and survey."""
    gaps, ratios = [], []
    for seed in range(asked.seed, asked.seed + asked.sets):
        with tempfile.TemporaryDirectory() as folder:
            ours = estimate(written(Path(folder), design, is_binary, 0.0, seed))
            script = (
                f"d <- read.csv('rows.csv'); binary <- {str(is_binary).upper()}; "
                f"family <- if (binary) quasibinomial() else gaussian(); {_IN_R[design]}; "
                "cat(coef(summary(f))[2, 1:2])"
            )
            printed = subprocess.check_output(["Rscript", "-e", script], cwd=folder, text=True)
        theirs, error = np.loadtxt(io.StringIO(printed))
        gaps.append(abs(ours["estimate"] - theirs) / error)
        ratios.append(ours["sd"] / error)
    return (
        f"estimates differ by at most {max(gaps):.3f} standard errors, and ours are "
        f"{min(ratios):.3f} to {max(ratios):.3f} times R's"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"of {', '.join(DESIGNS)}")
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the first set")
    parser.add_argument("--censored", type=float, default=0.3)
    plain = "plain has the default prior, no intercepts and no weights"
    parser.add_argument("--shortcut", choices=[*SHORTCUTS, "plain"], help=plain)
    parser.add_argument("--response", choices=["continuous", "binary"], action="append")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--against-r", action="store_true")
    asked = parser.parse_args()
    measure, designs = (agreement, _IN_R) if asked.against_r else (coverage, DESIGNS)
    with warnings.catch_warnings(action="ignore"):
        for design in asked.designs or designs:
            for kind in asked.response or ("continuous", "binary"):
                print(f"{design}, {kind}: {measure(design, kind == 'binary', asked)}", flush=True)


if __name__ == "__main__":
    main()
