"""A forest and a Gaussian process on substituted cells, with errors calibrated on held-out groups.

The calibration is what makes them strong: each predicts a Student t whose scale grows with the
method's own spread, and a binary response gets a logistic curve of the method's answer.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, special, stats

from ...arrays import Floats, Pair
from ...censored import Censored, on_model_scale
from ...errors import InputError
from ...kernels.prediction.mixtures import Normals
from ...model.options import Options
from ...model.prediction.distribution import Predictive
from ...sampler.chains.blas import one_blas_thread
from ...sampler.responses import KINDS
from ...tables.dataset import Dataset
from ..splits import folds
from .substitution import features, stated_chances, substituted

_INNER_FOLDS = 4
_ROWS_FOR_KERNEL = 500
_MOST_ROWS = {"forest": 20_000, "process": 4000}  # the process's cost grows with their cube
_DEGREES_OF_FREEDOM = (2.1, 100.0)
# A Student t is a mixture of normals. These are the logs of their precisions.
_LOG_PRECISIONS = np.arange(-16, 3, 0.2)

# From training rows, their targets and new rows, to the new rows' means and spreads.
Learner = Callable[[Floats, Floats, Floats], Pair]


def forest(train: Dataset, test: Dataset, options: Options) -> Predictive:
    from sklearn.ensemble import ExtraTreesRegressor

    def learner(rows: Floats, target: Floats, new: Floats) -> Pair:
        trees = ExtraTreesRegressor(200, min_samples_leaf=2, max_features=0.4, random_state=0)
        trees.fit(*_at_most(_MOST_ROWS["forest"], rows, target))
        answers = np.array([tree.predict(new) for tree in trees])
        return answers.mean(axis=0), answers.std(axis=0)

    return _calibrated(train, test, options, lambda rows, target: learner)


def gaussian_process(train: Dataset, test: Dataset, options: Options) -> Predictive:
    return _calibrated(train, test, options, _process_for)


def _process_for(rows: Floats, target: Floats) -> Learner:
    """Matern 3/2 with one length, which is fitted by marginal likelihood."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    start = 1.0 * kernels.Matern(rows.shape[1] ** 0.5, nu=1.5) + kernels.WhiteKernel(0.3, (1e-4, 9))
    with warnings.catch_warnings(action="ignore"):  # of a setting that ends at its bound
        fitted = GaussianProcessRegressor(start).fit(*_at_most(_ROWS_FOR_KERNEL, rows, target))
    signal, noise = fitted.kernel_.k1, fitted.kernel_.k2.noise_level

    def learner(rows: Floats, target: Floats, new: Floats) -> Pair:
        rows, target = _at_most(_MOST_ROWS["process"], rows, target)
        factor = linalg.cholesky(signal(rows) + noise * np.eye(len(rows)), lower=True)
        whitened = linalg.solve_triangular(factor, target, lower=True)
        answers = []
        for part in np.array_split(new, -(-len(new) // len(rows))):
            reach = linalg.solve_triangular(factor, signal(rows, part), lower=True)
            answers.append([whitened @ reach, signal.diag(part) - (reach**2).sum(axis=0)])
        means, variances = np.hstack(answers)
        return means, np.sqrt(variances.clip(0))

    return learner


def _at_most(count: int, rows: Floats, target: Floats) -> Pair:
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:count])
    return rows[chosen], target[chosen]


@one_blas_thread()
def _calibrated(
    train: Dataset, test: Dataset, options: Options, tuned: Callable[[Floats, Floats], Learner]
) -> Predictive:
    train, logged = train[train.labelled], train.layout.response in train.layout.log
    known, new = features(train, test, None)
    if not (varies := np.ptp(known, axis=0) > 0).any():
        raise InputError("no column varies")
    centre, scale = known[:, varies].mean(axis=0), known[:, varies].std(axis=0)
    known, new = ((rows[:, varies] - centre) / scale for rows in (known, new))
    values = substituted(train.y, 2**-0.5, train.y)
    target = on_model_scale(Censored(values, values), logged)[0]
    origin, unit = target.mean(), target.std()
    standard = (target - origin) / unit

    learner, held_out = tuned(known, standard), np.full((2, len(train)), np.nan)
    for fold in folds(replace(train, times=None), _INNER_FOLDS):
        held_out[:, fold.test] = learner(known[fold.train], standard[fold.train], known[fold.test])
    means, spreads = learner(known, standard, new)
    scored = ~np.isnan(held_out[0])
    if KINDS[options.link].is_binary:
        return stated_chances(_chances(held_out[0, scored], target[scored], means))
    bounds = ((side[scored] - origin) / unit for side in on_model_scale(train.y, logged))
    floor, slope, df = _student_t(*held_out[:, scored], *bounds)
    scales = unit * np.sqrt(floor + slope * spreads**2)
    return Predictive(student_normals(origin + unit * means, scales, df), logged)


def _student_t(means: Floats, spreads: Floats, lower: Floats, upper: Floats) -> Floats:
    """a, b and the degrees of freedom that are likeliest, for the scale sqrt(a + b spread^2)."""
    seen = lower == upper

    def loss(logs: Floats) -> float:
        floor, slope, df = np.exp(logs)
        scales = np.sqrt(floor + slope * spreads**2)
        below, above = (lower - means) / scales, (upper - means) / scales
        densities = stats.t.logpdf(below[seen], df) - np.log(scales[seen])
        masses = special.stdtr(df, above[~seen]) - special.stdtr(df, below[~seen])
        return -float(densities.sum() + np.log(masses.clip(1e-12)).sum()) / len(means)

    limits = [(-12, 3), (-12, 6), np.log(_DEGREES_OF_FREEDOM)]
    return np.exp(optimize.minimize(loss, np.log([0.1, 0.5, 6]), bounds=limits).x)


def student_normals(means: Floats, scales: Floats, df: float) -> Normals:
    shares = stats.loggamma.pdf(_LOG_PRECISIONS + np.log(df / 2), df / 2)
    used = shares > 1e-12
    shares, widths = shares[used] / shares[used].sum(), np.exp(-_LOG_PRECISIONS[used] / 2)
    starts, sds = np.arange(len(means) + 1) * len(shares), np.outer(scales, widths).ravel()
    return Normals(starts, np.tile(shares, len(means)), means.repeat(len(shares)), sds)


def _chances(held_out: Floats, classes: Floats, new: Floats) -> Floats:
    from sklearn.linear_model import LogisticRegression

    if not np.ptp(classes):
        raise InputError("one class has too few rows to calibrate on")
    curve = LogisticRegression(C=100).fit(held_out[:, None], classes)
    return curve.predict_proba(new[:, None])[:, 1]
