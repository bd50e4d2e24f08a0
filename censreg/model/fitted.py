"""A fitted model: all that is needed to score raw rows, and no training row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import AnyArray, Floats, Ints, Rng
from ..censored import Censored
from ..errors import warn
from ..kernels.prediction.mixtures import Normals
from ..progress import progress_bar
from ..project.checks import Checks
from ..project.section import Section
from ..project.settings import Output
from ..sampler.chains.draws import Draws
from ..sampler.chains.imputation import imputed_rows
from ..sampler.problem import Problem, Structure
from ..sampler.responses import KINDS
from ..tables.marking.cells import Cells, Judge, cells_of, judged
from ..tables.raw.table import Table
from ..tables.silence import unheard_as_missing
from .design.standardise import Design
from .options import Options
from .pool.imputation import imputed_by
from .pool.pool import Pool
from .posterior import as_dataset
from .prediction.binary import distribution_of
from .prediction.distribution import Predictive, joined
from .prediction.monte_carlo import Predictor
from .prediction.tails import Tail

if TYPE_CHECKING:
    import xarray

FAR_COLUMN = "far_outside"
_ROWS_WITHOUT_A_BAR = 1000

Answers = dict[str, AnyArray]


class Verdict(Section):
    passed: bool
    text: str


class Record(Section):
    """How the fit went. These names are stored in a saved model."""

    link: str
    components: int  # in a pool, of the heaviest recipe's chains
    dropout: bool  # in a pool, whether its chains found it common
    tail: Tail
    candidates: dict[str, float]  # the held-out log scores of what "auto" ran, standardised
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
    prediction_ess: float | None = None  # of a pool, as is the next
    prediction_mcse: float | None = None  # on the model's scale

    @property
    def ess_min(self) -> float:
        return float(np.min(np.array(list(self.ess.values()), float)))

    @property
    def rhat_max(self) -> float:
        return float(np.max(np.array(list(self.rhat.values()), float)))


@dataclass(frozen=True)
class Fitted:
    design: Design
    draws: Draws  # beside a pool, those of one component, for its effects
    record: Record
    output: Output  # that of the project whose cells it was fitted to
    pool: Pool | None = None  # then it predicts
    silent: tuple[str, ...] = ()  # columns whose non-detects it takes as missing

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.draws, self.record.seed)

    def warm_up(self) -> None:
        """Load the compiled code now, so that no caller waits for it."""
        predictive = self.for_average_row()
        for method in (predictive.quantile, predictive.cdf, predictive.logpdf):
            method(0.5)

    def for_average_row(self) -> Predictive:
        row = np.zeros((1, 1 + len(self.design.used)))
        return joined(self._predictives(row, row.copy(), 1))

    def posterior(self) -> "xarray.Dataset":
        return as_dataset(self.design, self.draws, bool(self.pool))

    def with_checks(self, checks: Checks) -> "Fitted":
        """A project's checks hold from the moment they are written, and need no new fit."""
        if checks == (layout := self.design.layout).checks:
            return self
        return replace(self, design=self.design.changed(layout=layout.changed(checks=checks)))

    def as_heard(self, X: Censored) -> Censored:
        return unheard_as_missing(X, self.design.layout, self.silent)

    def predictive(
        self, X: Censored, n_jobs: int | None = None, forgiving: bool = False, effort: float = 1.0
    ) -> Predictive:
        bounds = self.design.bounds(self.as_heard(X), forgiving=forgiving)
        return joined(self._predictives(*bounds, n_jobs, effort))

    def _predictives(
        self, lower: Floats, upper: Floats, n_jobs: int | None, effort: float = 1.0
    ) -> Iterator[Predictive]:
        centre, scale = self.design.response.centre, self.design.response.scale
        logged, capped = self.design.logs_response, self.record.components > 1 or bool(self.pool)
        kind = KINDS["probit"] if self.pool and self.design.kind.is_binary else self.design.kind
        if self.pool:
            pieces = self.pool.pieces(lower, upper, n_jobs)
        else:
            pieces = self.predictor.pieces(lower, upper, n_jobs, effort)
        for standardised in pieces:
            starts, weights, means, sds = self.record.tail.applied(standardised)
            normals = Normals(starts, weights, centre + scale * means, scale * sds)
            yield distribution_of(kind, normals, logged, capped)

    def predictives(
        self, X: Censored, n_jobs: int | None = None, source: Table | None = None
    ) -> Iterator[Predictive]:
        """As `predictive`, a piece at a time, so that memory does not grow with the rows."""
        parts = self._predictives(*self.design.bounds(self.as_heard(X), source), n_jobs)
        if len(X) <= _ROWS_WITHOUT_A_BAR:  # a bar would add a tenth to one row's time
            yield from parts
            return
        with progress_bar("Scoring", len(X)) as bar:
            for part in parts:
                yield part
                bar.update(len(part))

    def read_rows(self, table: Table, judge: Judge = judged) -> Cells:
        return cells_of(table, self.design.layout, with_response=True, judge=judge)

    def answers(
        self, table: Table, cells: Cells, output: Output | None = None, n_jobs: int | None = None
    ) -> Answers:
        """The output table: the one path of the command, the inbox, the endpoint and MLflow."""
        labelled, done, parts = not cells.y.missing.all(), 0, []
        for predictive in self.predictives(cells.X, n_jobs, table):
            parts.append(predictive._output((output or self.output).thresholds))
            if labelled:  # the response reaches nothing else
                parts[-1]["log_score"] = predictive.logpdf(cells.y[done : done + len(predictive)])
            done += len(predictive)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        columns[FAR_COLUMN] = self.design.far_outside(self.as_heard(cells.X)).astype(int)
        if not ((name := cells.layout.id) and table.has(name)):
            return columns
        return {f"{name}_id" if name in columns else name: table.column(name).to_numpy(), **columns}

    def warn_of_found_dropout(self, options: Options) -> None:
        if self.pool and self.record.dropout and options.dropout == "auto":
            warn(
                "This pool found dropout, so an imputed non-detect may exceed its limit. If every "
                "non-detect is truly below its limit, refit with dropout = false."
            )

    def imputations(
        self, rng: Rng, X: Censored, y: Censored, size: int, rough: bool = False
    ) -> Iterator[tuple[Floats, Ints]]:
        """Completed copies of X in the user's units, each with its rows' components."""
        lower, upper = self.design.row_bounds(X, y, forgiving=rough)
        no_grain = np.zeros(lower.shape[1])
        structure = Structure(self.design.kind, self.record.components, self.record.dropout)
        problem = Problem(self.design.shape, structure, lower, upper, no_grain)
        if self.pool:
            copies = imputed_by(rng, problem, self.pool, self.draws, size, rough)
        else:
            copies = imputed_rows(rng, problem, self.draws, size, rough)
        for rows in copies:
            yield self.design.completed(X, rows.values, self.record.dropout), rows.components
