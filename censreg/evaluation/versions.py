"""Registered versions against each other, on rows that none of them has learnt from."""

from collections.abc import Callable

import numpy as np

from ..arrays import Mask
from ..errors import InputError
from ..model.fitted import Fitted
from ..tables.dataset import Dataset
from .comparison import Comparison
from .contenders import Contender
from .scores import grid_step, score_rows
from .splits import holdout, thinned
from .trial import fit_twin

_FEWEST_ROWS = 30
_MOST_ROWS = 20_000


def compare_versions(
    data: Dataset,
    versions: dict[str, Contender],
    n_jobs: int | None,
    on_fit: Callable[[str, Fitted], None] = lambda *_: None,
) -> tuple[Comparison, str]:
    """And what was scored: the "models", their "twins", or "new twins", which `on_fit` hears of."""
    seen = {name: _as_read_by(name, each.model, data) for name, each in versions.items()}
    known = [each.rows.find(seen[name]) for name, each in versions.items()]
    unlearnt = data.labelled & ~np.any([familiar.learnt for familiar in known], axis=0)
    fresh = unlearnt & ~np.any([familiar.held_out for familiar in known], axis=0)
    twins = {name: each.twin for name, each in versions.items() if each.twin}
    if fresh.sum() >= _FEWEST_ROWS:
        basis, rows, models = "models", fresh, {name: v.model for name, v in versions.items()}
    elif len(twins) == len(versions) and unlearnt.sum() >= min(_FEWEST_ROWS, holdout(data).sum()):
        basis, rows, models = "twins", unlearnt, twins
    else:
        basis, rows, models = "new twins", holdout(data), {}
        for name, each in versions.items():
            models[name] = fit_twin(seen[name][~rows], each.options.changed(n_jobs=n_jobs), None)
            on_fit(name, models[name])
    return _on_rows(data, seen, models, thinned(rows, _MOST_ROWS), n_jobs), basis


def _as_read_by(name: str, model: Fitted, data: Dataset) -> Dataset:
    theirs, ours = model.design.layout, data.layout
    if (theirs.response, theirs.classes) != (ours.response, ours.classes):
        its, own = (
            repr(each.response) + " as labels" * bool(each.classes) for each in (theirs, ours)
        )
        raise InputError(
            f"{name} predicts {its}, and the project {own}, so their scores mean different things. "
            "Leave it out, or give its response and kind with --set."
        )
    try:
        return data.remarked(theirs)
    except InputError as error:
        raise InputError(f"{name} cannot read today's rows. {error}") from None


def _on_rows(
    data: Dataset,
    seen: dict[str, Dataset],
    models: dict[str, Fitted],
    rows: Mask,
    n_jobs: int | None,
) -> Comparison:
    """Each model reads the cells as it would in service. The response is the project's for all."""
    scores, step = {}, grid_step(data.y)
    for name, model in models.items():
        predictive = model.predictive(seen[name].X[rows], n_jobs, forgiving=True)
        scores[name] = score_rows(predictive, data.y[rows], step)
    scales = {model.design.logs_response for model in models.values()}
    return Comparison.of(scores, np.flatnonzero(rows), data.groups, len(scales) == 1)
