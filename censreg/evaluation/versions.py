"""Registered versions against each other, on rows that none of them has learnt from."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..arrays import Mask
from ..errors import InputError, count_of, warn
from ..model.fitted import Fitted
from ..tables.dataset import Dataset
from .comparison import Comparison
from .contenders import Contender
from .scores import grid_step, score_rows
from .splits import holdout, thinned
from .trial import fit_twin

_FEWEST_OF_FEW, _FEWEST_ROWS = 5, 30  # the first is for small data sets
_NOTEWORTHY_SHARE = 0.02
_MOST_ROWS = 20_000


def compare_versions(
    data: Dataset,
    versions: dict[str, Contender],
    n_jobs: int | None,
    on_fit: Callable[[str, Fitted], None],
) -> tuple[Comparison, str]:
    """And what was scored: the "models", their "twins", or "new twins", which `on_fit` hears of."""
    seen = {name: _as_read_by(name, each.model, data) for name, each in versions.items()}
    learnt, held_out = np.any([_known(n, v, seen[n]) for n, v in versions.items()], axis=0)
    unlearnt, labelled = data.labelled & ~learnt, int(data.labelled.sum())
    twins = {name: each.twin for name, each in versions.items() if each.twin}
    if (fresh := unlearnt & ~held_out).sum() >= np.clip(labelled / 2, _FEWEST_OF_FEW, _FEWEST_ROWS):
        basis, rows, models = "models", fresh, {name: v.model for name, v in versions.items()}
    elif len(twins) == len(versions) and unlearnt.sum() >= np.clip(
        labelled / 10, _FEWEST_OF_FEW, _FEWEST_ROWS
    ):
        basis, rows, models = "twins", unlearnt, twins
    elif labelled < _FEWEST_ROWS:
        raise InputError(
            f"Of {count_of(labelled, 'labelled row')}, too few are new to every version: "
            f"{fresh.sum()}. Give --data a file with more rows that have a response."
        )
    else:
        basis, rows, models = "new twins", holdout(data), {}
        for name, each in versions.items():
            models[name] = fit_twin(seen[name][~rows], each.options.changed(n_jobs=n_jobs), None)
            on_fit(name, models[name])
    return _on_rows(data, seen, models, thinned(rows, _MOST_ROWS), n_jobs), basis


def _known(name: str, version: Contender, data: Dataset) -> tuple[Mask, Mask]:
    """The rows that its twin may have learnt, and those that only its model may have."""
    _, learnt, held_out = version.rows.find(data)
    by_key, cells = learnt | held_out, version.rows.telling_cells
    by_cells = data.labelled & np.isin(data.contents(with_response=False), cells)
    if (disguised := by_cells & ~by_key).sum() > _NOTEWORTHY_SHARE * data.labelled.sum():
        warn(
            f"{count_of(int(disguised.sum()), 'row')} have the cells of rows that {name} was "
            "fitted to, under other ids or labels. They count as learnt."
        )
    elif len(cells) and by_key.any() and not by_cells.any():
        warn(
            f"{count_of(int(by_key.sum()), 'row')} have the ids of rows that {name} was fitted to, "
            "and count as those, though their cells differ. Give new rows new ids."
        )
    elif not len(cells) and not by_key.any():
        warn(f"{name} knows none of these rows. If it had them under other ids, it is flattered.")
    learnt = learnt | disguised
    if data.groups is None or data.times is not None:
        return learnt, held_out
    # As in any split, a row tells of the others in its group.
    learnt, held_out = (
        pd.Series(data.groups).isin(data.groups[m]).to_numpy() for m in (learnt, held_out)
    )
    return learnt, held_out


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
        predictive = model.judged_on(seen[name][rows], n_jobs)
        scores[name] = score_rows(predictive, data.y[rows], step)
    scales = {model.design.logs_response for model in models.values()}
    return Comparison.of(scores, np.flatnonzero(rows), data.groups, len(scales) == 1)
