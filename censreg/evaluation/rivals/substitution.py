"""Our own regression, with a number in place of each censored cell."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats
from ...censored import Censored, on_model_scale
from ...errors import InputError, heard_warnings
from ...kernels.prediction.mixtures import Normals
from ...model.inference.fitting import fit, fit_rows
from ...model.options import Options
from ...model.prediction.binary import distribution_of
from ...model.prediction.distribution import Predictive
from ...sampler.responses import KINDS
from ...tables.dataset import Dataset
from ...tables.marking import categories
from ...tables.marking.layout import Layout

_LOG_STEP = 0.35


def features(
    train: Dataset, test: Dataset, fraction: float | None = 1.0, indicators: bool = False
) -> tuple[Floats, Floats]:
    """Every column that censreg sees, as plain numbers on the model's scale.

    A left-censored cell becomes `fraction` times its limit, a right-censored one the limit over
    `fraction`, an interval its middle, and a missing cell the training mean. A fraction of a limit
    at or below zero, as in dBm, means nothing: the cell then moves 1 - fraction sd past its limit.
    With no `fraction`, every cell moves half a sd, as in `half_sd_past`.
    """
    layout, parts = train.layout, []
    for place, name in enumerate(layout.columns):
        if name in layout.categorical:
            texts = np.concatenate([categories.decode(data.X, place) for data in (train, test)])
            parts += [texts == level for level in categories.in_order(texts[: len(train)])[1:]]
            continue
        lower = np.concatenate([data.X.lower[:, place] for data in (train, test)])
        upper = np.concatenate([data.X.upper[:, place] for data in (train, test)])
        cells = Censored(lower, upper)
        if fraction is None:
            values = half_sd_past(cells, cells[: len(train)], name in layout.log)
        else:
            values = substituted(cells, fraction, cells[: len(train)])
            values = np.log(values) if name in layout.log else values
        known = values[: len(train)][~cells.missing[: len(train)]]
        parts.append(np.where(cells.missing, known.mean() if len(known) else 0.0, values))
        if indicators:
            left = np.isinf(lower) & cells.censored
            flags = (left, cells.censored & ~left, cells.missing)
            parts += [flag for flag in flags if flag[: len(train)].any()]
    both = np.column_stack(parts).astype(float) if parts else np.zeros((len(train) + len(test), 0))
    return both[: len(train)], both[len(train) :]


def substituted(cells: Censored, fraction: float, training: Censored) -> Floats:
    """One column as numbers, with NaN where it is missing."""
    lower, upper = (np.where(np.isinf(side), np.nan, side) for side in (cells.lower, cells.upper))
    seen = training.lower[training.observed]
    step = (1 - fraction) * (seen.std() if len(seen) else 0.0)
    amounts = are_amounts(training)
    below, above = (upper * fraction, lower / fraction) if amounts else (upper - step, lower + step)
    return np.where(np.isnan(lower), below, np.where(np.isnan(upper), above, (lower + upper) / 2))


def are_amounts(cells: Censored) -> bool:
    return not ((np.isfinite(cells.lower) & (cells.lower < 0)) | (cells.upper <= 0)).any()


def half_sd_past(cells: Censored, training: Censored, logged: bool) -> Floats:
    """One column on the model's scale. A logged cell moves no further than to limit / 1.414."""
    lower, upper = (np.where(np.isinf(s), np.nan, s) for s in on_model_scale(cells, logged))
    seen = on_model_scale(training, logged)[0][training.observed]
    step = min(seen.std() / 2 if len(seen) > 1 else _LOG_STEP, _LOG_STEP if logged else np.inf)
    middle = np.where(np.isnan(upper), lower + step, (lower + upper) / 2)
    return np.where(np.isnan(lower), upper - step, middle)


def stated_chances(chances: Floats) -> Predictive:
    """A probit can state any chance exactly."""
    ones, means = np.ones(len(chances)), ndtri(chances.clip(1e-9, 1 - 1e-9))
    return distribution_of(KINDS["probit"], Normals(np.arange(len(ones) + 1), ones, means, ones))


def censreg_substituted(train: Dataset, test: Dataset, options: Options) -> Predictive:
    """The project's own model and settings. Blanks stay blank, so only the censoring differs."""
    layout = train.layout

    def plain(data: Dataset) -> Censored:
        lower, upper = data.X.lower.copy(), data.X.upper.copy()
        for place in np.flatnonzero(data.X.censored.any(axis=0)):
            cells, known = (
                Censored(d.X.lower[:, place], d.X.upper[:, place]) for d in (data, train)
            )
            logged = layout.columns[place] in layout.log
            values = half_sd_past(cells, known, logged)[cells.censored]
            values = np.exp(values) if logged else values
            lower[cells.censored, place] = upper[cells.censored, place] = values
        return data.X._with_bounds(lower, upper)

    with heard_warnings():
        model = fit_rows(replace(train, X=plain(train)), options, to_interpret=False)
        return model.judged_on(replace(test, X=plain(test)), options.n_jobs)


def regression(
    train: Dataset, known: Floats, test: Dataset, new: Floats, options: Options
) -> Predictive:
    """Our own regression and prior on these features, so that only censored cells' use differs."""
    like, rows = train.layout, train[train.labelled]
    names = [f"{like.response} feature {place}" for place in range(known.shape[1])]
    log = [like.response] if like.response in like.log else []
    layout = Layout(columns=names, response=like.response, log=log, classes=like.classes)
    quick = options.changed(
        n_components=1, dropout=False, chains=2, draws=400, warmup=200, scan_probability=1.0
    )
    X = Censored(known, known)[train.labelled]
    survey = rows.survey if options.n_components == 1 else None  # as the model itself does
    with heard_warnings():
        model = fit(X, rows.y, layout, quick, None, rows.groups, survey=survey)
        return model.predictive(Censored(new, new), options.n_jobs, True, groups=test.groups)


def substitute(
    train: Dataset, test: Dataset, options: Options, fraction: float = 1.0, indicators: bool = False
) -> Predictive:
    known, new = features(train, test, fraction, indicators)
    return regression(train, known, test, new, options)


def no_covariates(train: Dataset, test: Dataset, options: Options) -> Predictive:
    plain = options.changed(random_intercepts=False)
    return regression(train, np.zeros((len(train), 0)), test, np.zeros((len(test), 0)), plain)


def complete_cases(train: Dataset, test: Dataset, options: Options) -> Predictive:
    """Fitted to rows with every cell observed. New rows take limit / 1.414."""
    complete = train.X.observed.all(axis=1) & train.labelled
    if complete.sum() < 10:
        raise InputError(f"only {complete.sum()} training rows are complete")
    known, new = features(train, test, 2**-0.5)
    return regression(train[complete], known[complete], test, new, options)
