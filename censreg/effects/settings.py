"""What a study makes of a project that may have been written for prediction."""

from dataclasses import asdict, replace

import numpy as np

from ..errors import InputError, quoted, warn
from ..model.inference.dependence import censored_by_group
from ..model.inference.run_length import DRAWS
from ..model.options import Options
from ..project.file import Project
from ..project.settings import Output
from ..sampler.prior import Prior
from ..tables.dataset import Dataset
from ..tables.loading import load_dataset
from ..tables.raw.notation import number_text
from .sample import Sample

_FEW_VALUES = 4


def sample_of(project: Project) -> Sample:
    data = _with_its_kind(project)
    for warning in data.warnings:
        warn(warning)
    if project.settings.columns.silent_is_missing:
        data = data.with_silences().for_fitting()
    if data.groups is not None and data.weights is None and _has_clusters(project, data):
        data = replace(data, weights=np.ones(len(data)))
    try:
        return Sample.of(data, project.settings.effects)
    except InputError as error:
        raise InputError(f"{project.path}: {error}") from None


def _with_its_kind(project: Project) -> Dataset:
    """A line through 1 for yes and 2 for no would have the wrong sign."""
    data, settings = load_dataset(project, open_controls=True), project.settings
    values, layout = np.unique(data.y.lower[data.y.observed]), data.layout
    if layout.classes or data.y.censored.any() or len(values) > _FEW_VALUES:
        return data
    is_stated = "kind" in settings.model.model_fields_set or layout.response in layout.log
    if len(values) == 2 and not is_stated:
        settings = settings.changed(model=settings.model.changed(kind="logit"), output=Output())
        return load_dataset(replace(project, settings=settings), open_controls=True)
    warn(
        f"{layout.response!r} holds only {', '.join(map(number_text, values))}, and is taken as an "
        'amount. If it is a yes or no, set kind = "logit" under [model], and put any codes for '
        '"refused" in `missing_in`.'
    )
    return data


def _has_clusters(project: Project, data: Dataset) -> bool:
    """Whether its groups count as clusters, in place of getting intercepts."""
    if "random_intercepts" in (model := project.settings.model).model_fields_set:
        return not model.random_intercepts
    if shared := censored_by_group(data.X, data.groups):
        warn(
            f"{quoted(shared)} has one value in each group, and some are censored or missing. So "
            "the groups count as clusters, and get no random intercepts."
        )
    return bool(shared)


def options_for(project: Project, data: Dataset) -> Options:
    """The project's, but for those that serve prediction. A table of priors amends the weak one."""
    given, prior = Options.of(project), project.settings.model.prior
    return given.changed(
        link="logit" if data.layout.classes else "identity",
        n_components=1,
        prior=asdict(Prior.weak()) | (prior if isinstance(prior, dict) else {}),
        random_intercepts=given.random_intercepts or (data.groups is not None and not data.survey),
        draws=given.draws if (given.draws or 0) > DRAWS else None,
        warmup=given.warmup if (given.draws or 0) > DRAWS else None,
    )
