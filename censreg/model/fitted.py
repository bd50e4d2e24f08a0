"""A fitted model: all that is needed to score raw rows, and no training row."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..censored import Censored
from ..kernels.prediction.mixtures import Normals
from ..progress import progress_bar
from ..project.section import Section
from ..sampler.chains.imputation import completed_rows
from ..sampler.state import Draws, Link, Problem, Structure
from .design.standardise import Design, Origins
from .inference.diagnostics import Verdict, fit_to_predict, quick_normals, standardised_scores
from .posterior import Effects
from .prediction.chances import Chances
from .prediction.distributions import Predictive
from .prediction.monte_carlo import Forecaster
from .prediction.tails import Tail

_ROWS_AT_ONCE = 1000


class Record(Section):
    """How the fit went."""

    link: Link
    components: int
    dropout: bool
    tail: Tail
    candidates: dict[str, float]  # the log scores by which "auto" chose, on the standardised scale
    seed: int
    labelled: int
    unlabelled: int
    sweeps: int  # of each chain, warm-up included
    joint_updates: int
    proposals: int
    fallbacks: int
    ess: dict[str, float | None]
    rhat: dict[str, float | None]
    predict: Verdict
    interpret: Verdict

    @property
    def structure(self) -> Structure:
        return Structure(self.link, self.components, self.dropout)

    @property
    def ess_min(self) -> float:
        return float(np.min(np.array(list(self.ess.values()), float)))

    @property
    def rhat_max(self) -> float:
        return float(np.max(np.array(list(self.rhat.values()), float)))


@dataclass(frozen=True)
class Fitted:
    design: Design
    draws: Draws
    record: Record

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.draws, self.record.seed)

    def warm_up(self) -> None:
        """Load the compiled code now, so that no caller waits for it."""
        row = np.zeros((1, 1 + len(self.design.used)))
        predictive = self._predictive(row, row.copy(), 1)
        for method in (predictive.quantile, predictive.cdf, predictive.logpdf):
            method(0.5)

    def predictive(
        self,
        X: Censored,
        n_jobs: int | None = None,
        origins: Origins | None = None,
        forgiving: bool = False,
        effort: float = 1.0,
    ) -> Predictive:
        return self._predictive(*self.design.bounds(X, origins, forgiving), n_jobs, effort)

    def _predictive(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Predictive:
        starts, weights, means, sds = self.record.tail.applied(
            self.forecaster.normals(lower, upper, n_jobs, effort)
        )
        centre, scale = self.design.response.centre, self.design.response.scale
        normals = Normals(starts, weights, centre + scale * means, scale * sds)
        if self.record.link != "identity":
            return Chances(normals, self.record.link)
        return Predictive(normals, self.design.logs_response, capped=self.record.components > 1)

    def predictives(
        self, X: Censored, n_jobs: int | None = None, origins: Origins | None = None
    ) -> Iterator[Predictive]:
        """As `predictive`, a piece at a time, so that memory does not grow with the rows."""
        lower, upper = self.design.bounds(X, origins)
        with progress_bar("Scoring", len(X)) as show:
            for start in range(0, max(len(X), 1), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                yield self._predictive(lower[rows], upper[rows], n_jobs)
                show(start + _ROWS_AT_ONCE)

    def imputations(
        self, rng: np.random.Generator, X: Censored, y: Censored, size: int, rough: bool = False
    ) -> Iterator[tuple[Floats, Ints]]:
        """Completed copies of X in the user's units, each with its rows' components."""
        lower, upper = row_bounds(self.design, X, y, forgiving=rough)
        problem = Problem(
            self.design.shape, self.record.structure, lower, upper, np.zeros(lower.shape[1])
        )
        for rows in completed_rows(rng, problem, self.draws, size, rough):
            yield self.design.completed(X, rows.values, self.record.dropout), rows.labels

    def verdict_on(self, X: Censored, y: Censored, n_jobs: int | None = None) -> Verdict:
        """Whether the model is fit to predict, judged on these labelled rows."""
        return verdict_on(
            self.design,
            self.draws,
            self.record.link,
            self.record.tail,
            *row_bounds(self.design, X, y, True),
            n_jobs,
        )


def row_bounds(
    design: Design, X: Censored, y: Censored, forgiving: bool = False
) -> tuple[Floats, Floats]:
    """The standardised bounds of (w, x, y)."""
    cells, response = design.bounds(X, forgiving=forgiving), design.response_bounds(y)
    return np.column_stack([cells[0], response[0]]), np.column_stack([cells[1], response[1]])


def verdict_on(
    design: Design,
    draws: Draws,
    link: Link,
    tail: Tail,
    lower: Floats,
    upper: Floats,
    n_jobs: int | None,
) -> Verdict:
    alone = (
        quick_normals(draws.of_chains([k]), lower, upper, n_jobs) for k in range(len(draws.sigma))
    )
    scores = np.array(
        [standardised_scores(tail.applied(each), link, lower, upper) for each in alone]
    )
    return fit_to_predict(draws, Effects.of(design, draws).sampled()[1], scores)
