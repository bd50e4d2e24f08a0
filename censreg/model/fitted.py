"""A fitted model: all that is needed to score raw rows, and no training row."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..censored import Censored
from ..kernels.mixtures import Normals
from ..progress import progress_bar
from ..sampler.state import Draws
from ..tables.settings import Section
from .convergence import Verdict, fit_to_predict, scores_by_chain
from .design import Design, Origins
from .forecaster import Forecaster, imputations
from .posterior import Effects
from .predictive import Predictive

_ROWS_AT_ONCE = 1000


class Record(Section):
    """How the fit went."""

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
        starts, means, sds = self.forecaster.normals(lower, upper, n_jobs, effort)
        centre, scale = self.design.response.centre, self.design.response.scale
        normals = Normals(starts, centre + scale * means, scale * sds)
        return Predictive(normals, self.design.logs_response)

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
        self, rng: np.random.Generator, X: Censored, y: Censored, size: int, forgiving: bool = False
    ) -> Iterator[Floats]:
        """Completed copies of X, in the user's units."""
        lower, upper = row_bounds(self.design, X, y, forgiving)
        for values in imputations(rng, self.draws, self.design.shape, lower, upper, size):
            yield self.design.completed(X, values)

    def verdict_on(self, X: Censored, y: Censored, n_jobs: int | None = None) -> Verdict:
        """Whether the model is fit to predict, judged on these labelled rows."""
        return verdict_on(self.design, self.draws, *row_bounds(self.design, X, y, True), n_jobs)


def row_bounds(
    design: Design, X: Censored, y: Censored, forgiving: bool = False
) -> tuple[Floats, Floats]:
    """The standardised bounds of (w, x, y)."""
    cells, response = design.bounds(X, forgiving=forgiving), design.response_bounds(y)
    return np.column_stack([cells[0], response[0]]), np.column_stack([cells[1], response[1]])


def verdict_on(
    design: Design, draws: Draws, lower: Floats, upper: Floats, n_jobs: int | None
) -> Verdict:
    scores = scores_by_chain(draws, lower, upper, n_jobs)
    return fit_to_predict(draws, Effects.of(design, draws).sampled()[1], scores)
