"""A survey's design, and the variance of a total under it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .arrays import AnyArray, Floats, Mask


@dataclass(frozen=True)
class Survey:
    """Some rows of a sample whose clusters were drawn, with replacement, within strata.

    The rows are a subpopulation: a cluster that has none of them still counts, with a total of 0.
    """

    weights: Floats  # 0 in a row that has none
    strata: AnyArray
    clusters: AnyArray  # no two strata share one
    sampled: Mapping[str, int]  # each stratum's clusters, in the whole sample

    @classmethod
    def of(
        cls,
        weights: Floats,
        strata: AnyArray | None,
        clusters: AnyArray | None,
        sampled: Mapping[str, int] | None = None,
    ) -> "Survey":
        """Without clusters, each row is one. Without `sampled`, these are all the rows."""
        strata = np.full(len(weights), "", object) if strata is None else strata
        clusters = np.arange(len(weights)) if clusters is None else clusters
        here = pd.Series(clusters).groupby(strata).nunique().to_dict()
        counts = {name: max(count, (sampled or {}).get(name, 0)) for name, count in here.items()}
        return cls(weights, strata, clusters, counts)

    def __getitem__(self, rows: Mask) -> "Survey":
        parts = self.weights[rows], self.strata[rows], self.clusters[rows]
        return replace(self, weights=parts[0], strata=parts[1], clusters=parts[2])

    @property
    def lonely_strata(self) -> list[str]:
        """Those in which only one cluster was sampled."""
        return [name for name in pd.unique(self.strata) if self.sampled[name] == 1]

    def covariance_of_total(self, values: Floats) -> Floats:
        """Of the weighted sum of these rows of values, whose mean is 0.

        A lonely stratum's cluster is set against that mean, which errs on the wide side.
        """
        totals = pd.DataFrame(self.weights[:, None] * values).groupby(self.clusters).sum()
        strata = pd.Series(self.strata).groupby(self.clusters).first()
        sums = totals.groupby(strata.to_numpy()).sum()
        counts = np.array([self.sampled[name] for name in sums.index])
        others = np.maximum(counts - 1, 1)
        factors = (counts / others)[sums.index.get_indexer(strata)]
        squares = totals.T.to_numpy() * factors @ totals.to_numpy()
        return squares - sums.T.to_numpy() * ((counts > 1) / others) @ sums.to_numpy()
