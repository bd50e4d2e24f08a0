"""What a fit makes of its rows' groups and weights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import AnyArray, Mask
from ...censored import Censored
from ...errors import InputError, count_of, warn
from ...sampler.problem import Problem
from ...survey import Survey
from ..caveats import CAVEATS, SurveyFacts
from ..options import Options


class Dependence(NamedTuple):
    used: Mask  # the rows that take part. The other fields are of those alone
    groups: AnyArray | None
    has_intercepts: bool = False
    survey: Survey | None = None  # with a mean weight of 1
    facts: SurveyFacts | None = None
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, labelled: Mask, options: Options, groups: AnyArray | None, survey: Survey | None
    ) -> "Dependence":
        every = np.ones(len(labelled), bool)
        if options.random_intercepts:
            _check_intercepts(labelled, options, groups, survey)
            return cls(every, groups, has_intercepts=True)
        if survey is None or options.n_components != 1:
            is_grouped = groups is not None and pd.Index(groups[labelled]).has_duplicates
            if survey:
                warn(CAVEATS["unweighted"].text)
            caveats = ("grouped",) * is_grouped if survey is None else ("unweighted",)
            return cls(every, groups, caveats=caveats)
        used = survey.weights > 0
        facts = _facts(survey[used & labelled])
        if lost := int((labelled & ~used).sum()):
            warn(f"Left out, for a weight that is 0 or blank: {count_of(lost, 'labelled row')}.")
        survey = replace(survey, weights=survey.weights / survey.weights[used].mean())[used]
        return cls(used, None, False, survey, facts)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the groups that have an intercept."""
        return tuple(pd.unique(self.groups)) if self.has_intercepts else ()

    def imposed_on(self, problem: Problem) -> Problem:
        groups = pd.factorize(self.groups)[0] if self.has_intercepts else None
        weights = self.survey.weights if self.survey else None
        return replace(problem, groups=groups, sample_weights=weights)


def _check_intercepts(
    labelled: Mask, options: Options, groups: AnyArray | None, survey: Survey | None
) -> None:
    if groups is None:
        raise InputError(
            "random_intercepts needs groups. Name data.group in the project, or pass groups to fit."
        )
    if survey:
        raise InputError(
            "With weights or strata the groups are the survey's clusters, and the intervals allow "
            "for them already. Turn random_intercepts off, or leave the weights and strata out."
        )
    if options.n_components != 1:
        raise InputError("random_intercepts needs one component. Set n_components = 1.")
    if not 1 < (count := len(set(groups[labelled]))) < labelled.sum():
        raise InputError(
            f"random_intercepts needs two groups, and some group with two rows, but the "
            f"{labelled.sum():,} rows to fit are in {count_of(count, 'group')}. Check the groups, "
            "or turn it off."
        )


def _facts(survey: Survey) -> SurveyFacts:
    if not len(survey.weights):
        raise InputError("Every row that has a response has a weight that is zero or blank.")
    clusters, strata = len(set(survey.clusters)), len(set(survey.strata))
    if clusters == strata:
        raise InputError(
            "No stratum of the survey has two clusters among the rows used, so the design gives no "
            "interval. Check that the groups are the clusters and not the strata, or use more "
            "rows. For effects within one cluster, leave out the groups and the strata."
        )
    return SurveyFacts(clusters=clusters, strata=strata, lonely_strata=survey.lonely_strata)


def censored_by_group(X: Censored, groups: AnyArray | None) -> list[str]:
    """Columns with one value for each group, which some groups lack.

    Such a value would hardly move under random intercepts, since its rows hold each other.
    """
    _, first, own = np.unique(pd.factorize(groups)[0], return_index=True, return_inverse=True)
    is_shared = ((X.lower == X.lower[first][own]) & (X.upper == X.upper[first][own])).all(axis=0)
    is_partly_open = X.observed.any(axis=0) & ~X.observed.all(axis=0)
    return [(X.columns or ())[j] for j in np.flatnonzero(is_shared & is_partly_open)]
