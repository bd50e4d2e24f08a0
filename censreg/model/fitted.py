"""A fitted model: all that is needed to score raw rows, and no training row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from ..arrays import AnyArray, Floats, Ints
from ..censored import Censored
from ..errors import quoted, warn
from ..kernels.prediction.mixtures import Normals
from ..progress import progress_bar
from ..project.checks import Checks
from ..project.section import Section, is_unset
from ..project.settings import Output
from ..sampler.chains.draws import Draws
from ..sampler.responses import KINDS
from ..tables.dataset import Dataset
from ..tables.marking.cells import Cells, Judge, cells_of, judged
from ..tables.marking.grouping import groups_in, is_named
from ..tables.raw.table import Table
from ..tables.silence import unheard_as_missing
from .caveats import CAVEATS, SurveyFacts
from .design.standardise import Design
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
_WIDEST_SD = 1.5  # of a standardised coefficient, whose weak prior has 5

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
    survey: SurveyFacts | None = Field(default=None, exclude_if=is_unset)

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
    groups: tuple[str, ...] = ()  # those that have an intercept
    caveats: tuple[str, ...] = ()  # keys of CAVEATS

    @property
    def interpretation(self) -> Verdict:
        """The verdict on the chains, and what else bears on the intervals."""
        verdict, survey = self.record.interpret, self.record.survey
        texts = [
            verdict.text,
            survey.text if survey else "",
            *(CAVEATS[k].text for k in self.caveats),
        ]
        if self.undetermined:
            texts.append(
                f"The data hardly determine the effects of {quoted(self.undetermined)}, so the "
                "prior shapes them. Look for a column that is a sum of others, or a rare category."
            )
        return verdict.changed(text=" ".join(filter(None, texts)))

    @cached_property
    def undetermined(self) -> list[str]:
        if self.record.components > 1 or self.pool:
            return []
        sds = self.draws.coefficients[:, :, 0].std(axis=(0, 1))
        return [term.name for at, term in enumerate(self.design.used, 1) if sds[at] > _WIDEST_SD]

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
        return as_dataset(self.design, self.draws, bool(self.pool), self.groups)

    def with_checks(self, checks: Checks) -> "Fitted":
        """A project's checks hold from the moment they are written, and need no new fit."""
        if checks == (layout := self.design.layout).checks:
            return self
        return replace(self, design=self.design.changed(layout=layout.changed(checks=checks)))

    def as_heard(self, X: Censored) -> Censored:
        return unheard_as_missing(X, self.design.layout, self.silent)

    def groups_in(self, *tables: Table) -> AnyArray | None:
        """Those of raw rows, if they bear on a prediction."""
        names = self.design.layout.group
        if not (self.groups and names and tables):
            return None
        return np.concatenate([groups_in(table, names) for table in tables])

    @cached_property
    def _group_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.groups) if is_named(name)}

    def numbered(self, groups: Iterable[str]) -> Ints:
        """A new group is -1."""
        return np.array([self._group_numbers.get(name, -1) for name in groups], int)

    def predictive(
        self,
        X: Censored,
        n_jobs: int | None = None,
        forgiving: bool = False,
        effort: float = 1.0,
        groups: AnyArray | None = None,
    ) -> Predictive:
        bounds = self.design.bounds(self.as_heard(X), forgiving=forgiving)
        return joined(self._predictives(*bounds, n_jobs, effort, groups))

    def judged_on(self, data: Dataset, n_jobs: int | None = None) -> Predictive:
        """Forgiving, since a trial must answer every row."""
        groups = self.groups_in(*data.raw()) if self.groups else None
        return self.predictive(data.X, n_jobs, forgiving=True, groups=groups)

    def _predictives(
        self,
        lower: Floats,
        upper: Floats,
        n_jobs: int | None,
        effort: float = 1.0,
        groups: AnyArray | None = None,
    ) -> Iterator[Predictive]:
        centre, scale = self.design.response.centre, self.design.response.scale
        logged, capped = self.design.logs_response, self.record.components > 1 or bool(self.pool)
        kind = KINDS["probit"] if self.pool and self.design.kind.is_binary else self.design.kind
        if self.pool:
            pieces = self.pool.pieces(lower, upper, n_jobs)
        else:
            numbers = None if groups is None else self.numbered(groups)
            pieces = self.predictor.pieces(lower, upper, n_jobs, effort, numbers)
        for standardised in pieces:
            starts, weights, means, sds = self.record.tail.applied(standardised)
            normals = Normals(starts, weights, centre + scale * means, scale * sds)
            yield distribution_of(kind, normals, logged, capped)

    def predictives(
        self,
        X: Censored,
        n_jobs: int | None = None,
        source: Table | None = None,
        groups: AnyArray | None = None,
    ) -> Iterator[Predictive]:
        """As `predictive`, a piece at a time, so that memory does not grow with the rows."""
        parts = self._predictives(
            *self.design.bounds(self.as_heard(X), source), n_jobs, 1.0, groups
        )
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
        if self.groups and (lacking := [n for n in cells.layout.group if not table.has(n)]):
            warn(f"{table.title} lacks {quoted(lacking)}, so each row counts as of a new group.")
        for predictive in self.predictives(cells.X, n_jobs, table, self.groups_in(table)):
            parts.append(predictive._output((output or self.output).thresholds))
            if labelled:  # the response reaches nothing else
                parts[-1]["log_score"] = predictive.logpdf(cells.y[done : done + len(predictive)])
            done += len(predictive)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        columns[FAR_COLUMN] = self.design.far_outside(self.as_heard(cells.X)).astype(int)
        if not ((name := cells.layout.id) and table.has(name)):
            return columns
        return {f"{name}_id" if name in columns else name: table.column(name).to_numpy(), **columns}
