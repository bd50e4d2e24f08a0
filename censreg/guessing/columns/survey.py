"""Guess a survey's weight, strata and clusters."""

import re

import numpy as np

from ...arrays import Mask
from ...errors import quoted
from ..draft import Draft, line
from .column import Column
from .roles import is_survey_design

_STRATUM = re.compile(r"strat(?:a|um)\b|^sdmvstra$")
_CLUSTER = re.compile(r"psu\b|^sdmvpsu$")
_CYCLE = re.compile(r"^sddsrvyr$")
_OF_SAMPLING = re.compile(r"survey|svy|design|sampling|pweight|post ?strat")
_MANY_PEOPLE = 2000
_REPLICATES = 10  # so many weights are one weight and its replicates


def guess_survey(columns: list[Column], labelled: Mask, draft: Draft) -> None:
    design = [column for column in columns if is_survey_design(column)]
    strata, clusters, cycles = (
        [c for c in design if any(map(pattern.search, _texts(c))) and c.is_whole]
        for pattern in (_STRATUM, _CLUSTER, _CYCLE)
    )
    weights = [c for c in design if c not in [*strata, *clusters, *cycles] and c.values.min() >= 0]
    if not (weights := [column for column in weights if (column.numbers[labelled] > 0).any()]):
        return
    # Of a sample and its subsamples, the smallest has the largest weights.
    largest = max(weights, key=lambda column: column.values[column.values > 0].mean())
    weight = weights[0] if len(weights) > _REPLICATES else largest
    # A laboratory weighs its samples too, and a wage can be called wt.
    is_sure = strata or clusters or any(map(_OF_SAMPLING.search, _texts(weight)))
    if not is_sure and np.median(weight.values) < _MANY_PEOPLE:
        draft.doubt(
            f"{weight.name!r} may be a survey's weight, and is left out. If it is one, add "
            f"{line(weight=weight.name)} under [data]."
        )
        return
    reason = (
        f"{weight.name!r} is a survey's weight, which `effects` and one component use. A pool "
        "takes none."
    )
    draft.data.put("weight", weight.name, reason)
    if others := [column.name for column in weights if column is not weight]:
        draft.doubt(
            f"{weight.name!r} is taken as the `weight`, but the files also have {quoted(others)}. "
            "The right one is that of the smallest subsample whose columns you use."
        )
    for key, found, role in (("strata", strata, "stratum"), ("group", clusters, "cluster")):
        for column in [c for c in found if c.given[weight.numbers > 0].all()][:1]:
            name = [column.name] if key == "group" else column.name
            draft.data.put(key, name, f"{column.name!r} is the survey's {role}.")


def _texts(column: Column) -> tuple[str, str]:
    return column.words, column.label.casefold()
