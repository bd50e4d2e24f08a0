"""Fitting: standardise, run the chains for as long as they need, and judge them."""

import math
import secrets
from dataclasses import fields
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, ValidationError, field_validator

from ..arrays import AnyArray, Floats
from ..censored import Censored
from ..errors import InputError, count_of, nearest, quoted, warn
from ..sampler.chains import Chains
from ..sampler.prior import Prior
from ..sampler.state import Draws, Problem
from ..tables.cells import stacked
from ..tables.layout import Layout
from ..tables.settings import Section, explain
from .convergence import Mixing, drifting, fit_to_interpret
from .design import Design
from .fitted import Fitted, Record, row_bounds, verdict_on
from .posterior import Effects

_DRAWS = 1000
_WARMUP = 500
# With `draws` unset, chains that mix badly run on, within this much nominal CPU time in all.
# It is counted from the problem's size and never from a clock, so a seed fixes the result.
_BUDGET_SECONDS = 300.0
_MOST_THINNING = 32
_FAR_FROM_CONVERGED = 1.1
_ROWS_FOR_VERDICT = 50
_FEW_DETECTED = 5


class Options(Section):
    """The estimator's arguments, other than the roles of columns."""

    n_components: Literal[1] = 1
    update: Literal["auto", "joint", "univariate"] = "auto"
    scan_probability: Annotated[float, Field(gt=0, le=1)] = 1.0
    prior: Prior | None = None
    chains: PositiveInt = 4
    draws: PositiveInt | None = None
    warmup: NonNegativeInt | None = None
    n_jobs: int | None = None
    random_state: NonNegativeInt | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any) -> Any:
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return int.from_bytes(value.bytes(4))
        return value.item() if isinstance(value, np.generic) else value

    @field_validator("prior", mode="before")
    @classmethod
    def _prior(cls, value: Any) -> Any:
        """A project file and a saved model give the prior as a name or as a table."""
        if isinstance(value, dict):
            keys = [field.name for field in fields(Prior)]
            for key in value.keys() - keys:
                raise ValueError(f"unknown key {key!r}. {nearest(key, keys)}")
            return Prior(**value)
        return (
            {"paper": Prior.paper(), "default": None}.get(value, value)
            if isinstance(value, str)
            else value
        )

    @classmethod
    def checked(cls, **arguments: Any) -> "Options":
        try:
            return cls(**arguments)
        except ValidationError as error:
            raise InputError("; ".join(explain(error)) + ".") from None


def fit(
    X: Censored,
    y: Censored,
    layout: Layout,
    options: Options,
    earlier: Fitted | None = None,
    groups: AnyArray | None = None,
    to_interpret: bool = True,
) -> Fitted:
    """`earlier` gives the chains their start, if it has the same columns.

    Without `to_interpret`, chains whose length is unset stop once they no longer drift.
    """
    design, prior = Design.learn(X, y, layout), options.prior or Prior()
    lower, upper = row_bounds(design, X, y)
    problem = Problem.from_bounds(design.shape, lower, upper)
    _check_size(design, problem, prior)
    seed = secrets.randbits(32) if options.random_state is None else options.random_state
    start_seed, *seeds = np.random.SeedSequence(seed).spawn(1 + options.chains)
    starts = _warm_starts(np.random.default_rng(start_seed), earlier, design, X, y, len(seeds))
    chains = Chains(
        problem, prior, options.update, options.scan_probability, seeds, options.n_jobs, starts
    )
    draws, mixing = _run(chains, design, options, to_interpret)

    names, series = Effects.of(design, draws).sampled()
    probe = problem.order[: problem.labelled : math.ceil(problem.labelled / _ROWS_FOR_VERDICT)]
    record = Record(
        seed=seed,
        labelled=problem.labelled,
        unlabelled=len(X) - problem.labelled,
        sweeps=chains.chains[0].sweeps,
        joint_updates=chains.report.rows,
        proposals=chains.report.proposals,
        fallbacks=chains.report.fallbacks,
        ess=_by_name(names, mixing.ess),
        rhat=_by_name(names, mixing.rhat),
        predict=verdict_on(design, draws, lower[probe], upper[probe], options.n_jobs),
        interpret=fit_to_interpret(names, series, mixing),
    )
    return Fitted(design, draws, record)


def refit_with(model: Fitted, X: Censored, y: Censored, new: Censored, options: Options) -> Fitted:
    """The exact strategy: a fit that includes the new rows, without a response."""
    model.design.bounds(new)  # refuses what the approximate strategy would refuse
    unknown = Censored(np.full(len(new), -np.inf), np.full(len(new), np.inf))
    options = options.changed(random_state=model.record.seed)
    return fit(stacked([X, new]), stacked([y, unknown]), model.design.layout, options, model)


def _run(
    chains: Chains, design: Design, options: Options, to_interpret: bool
) -> tuple[Draws, Mixing]:
    def mixing_of(draws: Draws) -> Mixing:
        return Mixing.of(Effects.of(design, draws).sampled()[1])

    count = options.draws or _DRAWS
    warmup = min(max(count // 2, 200), 2 * _WARMUP) if options.warmup is None else options.warmup
    draws, thin = chains.sample(warmup, count), 1
    mixing = mixing_of(draws)
    affordable = _BUDGET_SECONDS / (options.chains * _sweep_seconds(chains.problem, options))
    while options.draws is None and not mixing.good.all() and thin < _MOST_THINNING:
        left = int((affordable - chains.chains[0].sweeps) / count)
        if left < thin or not (to_interpret or drifting(draws)):
            break
        if np.max(mixing.rhat) < _FAR_FROM_CONVERGED and not drifting(draws):
            draws, thin = draws.merged(chains.sample(0, count, thin)), 2 * thin
        else:
            # The draws so far become warm-up. A run that could not be followed takes all that is left.
            thin = min(4 * thin if left >= 12 * thin else left, _MOST_THINNING)
            draws = chains.sample(_WARMUP // 5, count, thin)
        mixing = mixing_of(draws)
    return draws, mixing


def _sweep_seconds(problem: Problem, options: Options) -> float:
    rows, width = problem.observed.shape
    per_row = np.diff(problem.cells.starts).astype(float)
    cells = per_row.sum() * (35 + 0.3 * width)
    if options.update == "joint":
        cells = (per_row * (400 + 20 * per_row + 0.2 * per_row**2)).sum()
    return 1e-9 * (1e5 + options.scan_probability * cells + 0.06 * rows * width**2 + width**3)


def _by_name(names: list[str], values: Floats) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name: value if math.isfinite(value) else None for name, value in pairs}


def _warm_starts(
    rng: np.random.Generator,
    earlier: Fitted | None,
    design: Design,
    X: Censored,
    y: Censored,
    count: int,
) -> list[Floats] | None:
    """The earlier model's imputations. A sweep starts from the cells, so they are enough."""
    if earlier is None or not design.layout.models_alike(earlier.design.layout):
        return None
    try:
        copies = list(earlier.imputations(rng, X, y, count, forgiving=True))
    except InputError:
        return None
    return [design.bounds(X._with_bounds(copy, copy), forgiving=True)[0] for copy in copies]


def _check_size(design: Design, problem: Problem, prior: Prior) -> None:
    rows, shape = len(problem.weights), design.shape
    if prior.omega and rows + prior.omega[1] <= shape.modelled - 1:
        raise InputError(
            f"This prior on Omega needs more than {shape.modelled - 1 - prior.omega[1]:g} rows "
            f"for {shape.modelled} covariates, and there are {rows}. Use the default prior."
        )
    if (coefficients := len(problem.regressors)) >= problem.labelled:
        warn(
            f"There are {coefficients} coefficients and only "
            f"{count_of(problem.labelled, 'row')} with a response, so the prior shapes the result."
        )
    scarce = [
        term.name
        for term in design.used
        if term.share_censored
        and rows * (1 - term.share_censored - term.share_missing) < _FEW_DETECTED - 0.5
        and term.share_censored < 1
    ]
    if scarce:
        warn(
            f"Fewer than {_FEW_DETECTED} values are observed in {quoted(scarce)}, so the prior "
            "shapes those effects."
        )
