"""Fitting: standardise, run the chains or grow a pool, and judge them."""

import math
import secrets
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...arrays import AnyArray, Floats
from ...censored import Censored
from ...errors import InputError, count_of, quoted, warn
from ...sampler.chains.blas import one_blas_thread
from ...sampler.chains.driver import Chains
from ...sampler.chains.starts import Start
from ...sampler.completion import Moves
from ...sampler.prior import Prior
from ...sampler.problem import Problem, Structure
from ...survey import Survey
from ...tables.dataset import Dataset
from ...tables.marking.layout import Layout
from ...tables.marking.provenance import provenance_of
from ..design.standardise import Design
from ..design.terms import grain_of
from ..fitted import Fitted, Record, Verdict
from ..imputation import Copy, imputations
from ..options import Options
from ..posterior import Effects
from ..prediction.tails import Tail
from . import run_length
from .dependence import Dependence, censored_by_group
from .diagnostics import beside_pool, fit_to_interpret, fit_to_predict
from .footprint import Footprint
from .pooling.growing import grow
from .pooling.recipes import WIDEST_SINGLE, is_pooled
from .pooling.verdict import judge
from .sandwich import rescaled

_ROWS_FOR_VERDICT, _ROWS_FOR_POOL = 50, 200
_EFFORT_WHERE_LINEAR = 12  # there one component's effects describe the data, so they get more draws
_FEW_DETECTED = 5


def fit(
    X: Censored,
    y: Censored,
    layout: Layout,
    options: Options,
    earlier: Fitted | None = None,
    groups: AnyArray | None = None,
    to_interpret: bool = True,
    survey: Survey | None = None,
) -> Fitted:
    """`earlier` gives the chains their start, if it has the same columns. A pool needs none.

    Without `to_interpret`, chains whose length is unset stop once they have no trend.
    """
    dependence = Dependence.of(~y.missing, options, groups, survey)
    if not dependence.used.all():
        X, y = X[dependence.used], y[dependence.used]
    design, problem = posed(X, y, layout, options, len(dependence.names))
    problem, groups = dependence.imposed_on(problem), dependence.groups
    if dependence.names and (shared := censored_by_group(X, problem.groups)):
        warn(
            f"{quoted(shared)} has one value in each group, and some are censored or missing. With "
            "random intercepts its chains will mix badly. Give every row a weight of 1 in their "
            "place, so that the groups count as clusters."
        )
    seed = secrets.randbits(32) if options.random_state is None else options.random_state
    pool_seed, start_seed, *seeds = np.random.SeedSequence(seed).spawn(2 + options.chains)
    labelled, grown = np.flatnonzero(problem.labelled), None
    silent = tuple(provenance_of(X).silent)
    if is_pooled(options, design.shape, len(labelled)):
        places = [at for at, term in enumerate(design.used, 1) if term.column in silent]
        grown = grow(problem, options, groups, pool_seed, places)
        if grown.shows_dropout:  # effects that took lost values for low ones would be biased
            problem = replace(problem, structure=problem.structure._replace(dropout=True))

    starts = None
    if earlier and not grown and layout.models_alike(earlier.design.layout):
        rng = np.random.default_rng(start_seed)
        copies = imputations(rng, earlier, X, y, len(seeds), groups, rough=True)
        with suppress(InputError):  # that model cannot take these rows
            starts = [_warm_start(problem, design, earlier, X, copy) for copy in copies]
    moves = Moves(options.update, options.scan_probability)
    chains = Chains(problem, moves, seeds, options.n_jobs, starts)
    if grown:
        effort = to_interpret * (_EFFORT_WHERE_LINEAR if grown.is_mostly_the_papers else 1)
        draws, mixing = run_length.run_beside_pool(chains, design, options, effort)
    else:
        draws, mixing = run_length.run(chains, design, options, to_interpret)

    names, series = Effects.of(design, draws).sampled()
    structure, pool = problem.structure, None
    interpret = fit_to_interpret(names, series, mixing, structure.components > 1)
    if grown:
        pool, some = grown.pool, slice(None, None, math.ceil(len(grown.scored) / _ROWS_FOR_POOL))
        interpret = beside_pool(interpret, structure)
        structure = structure._replace(components=grown.components)
        rows = problem.lower[grown.scored[some]], problem.upper[grown.scored[some]]
        predict, precision = judge(pool, rows, grown.held_out_scores[some])
        figures = np.array([precision.ess, precision.mcse * design.response.scale])
        of_pool = _by_name(["prediction_ess", "prediction_mcse"], figures)
    else:
        probe, of_pool = labelled[:: math.ceil(len(labelled) / _ROWS_FOR_VERDICT)], {}
        predict = fit_to_predict(design, draws, X[probe], y[probe], options.n_jobs)
    if dependence.survey:  # the verdicts are on the chains as they ran
        with one_blas_thread():
            draws = rescaled(np.random.default_rng(pool_seed), problem, dependence.survey, draws)
    record = Record(
        link=options.link,
        components=structure.components,
        dropout=structure.dropout,
        tail=Tail(),
        candidates=grown.scores if grown else {},
        seed=seed,
        labelled=len(labelled),
        unlabelled=len(X) - len(labelled),
        sweeps=chains.sweeps,
        joint_updates=chains.report.tried,
        proposals=chains.report.proposals,
        fallbacks=chains.report.fallbacks,
        ess=_by_name(names, mixing.ess),
        rhat=_by_name(names, mixing.rhat),
        predict=predict,
        interpret=interpret,
        survey=dependence.facts,
        **of_pool,
    )
    is_shrunk = options.shrinks_effects and design.shape.covariates > 0
    caveats, output = ("shrunk",) * is_shrunk + dependence.caveats, provenance_of(X).output
    return Fitted(design, draws, record, output, pool, silent, dependence.names, caveats)


def fit_rows(
    data: Dataset, options: Options, earlier: Fitted | None = None, to_interpret: bool = True
) -> Fitted:
    return fit(
        data.X, data.y, data.layout, options, earlier, data.groups, to_interpret, data.survey
    )


def verdict_on(model: Fitted, X: Censored, y: Censored, n_jobs: int | None) -> Verdict:
    """Whether the model is fit to predict, judged on these labelled rows."""
    if not model.pool:
        return fit_to_predict(model.design, model.draws, X, y, n_jobs)
    return judge(model.pool, model.design.row_bounds(X, y, forgiving=True))[0]


def posed(
    X: Censored, y: Censored, layout: Layout, options: Options, groups: int = 0
) -> tuple[Design, Problem]:
    """All of a fit that precedes sampling. Under "auto" the problem has one component."""
    design, prior = Design.learn(X, y, layout, options.link), options.prior or Prior()
    footprint = footprint_of(design, y, options)._replace(groups=groups)
    footprint.require_room()
    lower, upper = design.row_bounds(X, y)
    dropout = options.dropout is True
    prior = _proper_for(prior, footprint.components, design.shape.modelled)
    structure = Structure(design.kind, footprint.components, dropout, footprint.diagonal)
    problem = Problem(design.shape, structure, lower, upper, grain_of(lower, upper), prior)
    _check_size(design, problem, options)
    return design, problem


def _proper_for(prior: Prior, components: int, modelled: int) -> Prior:
    """One component's rows make up for an improper prior, but a mixture's may be empty."""
    if components == 1 or not prior.omega or prior.omega[1] > modelled - 1:
        return prior
    warn(
        f"A prior on Omega with {prior.omega[1]:g} degrees of freedom is improper for {modelled} "
        "covariates, and a mixture's small components cannot make up for that. So Omega has the "
        "default prior. For the paper's model, set n_components = 1."
    )
    return replace(prior, omega=None)


def footprint_of(design: Design, y: Censored, options: Options) -> Footprint:
    components = 1 if options.n_components == "auto" else options.n_components
    is_wide = design.shape.modelled > WIDEST_SINGLE
    diagonal = is_wide and is_pooled(options, design.shape, int((~y.missing).sum()))
    draws = run_length.fewest_draws(options, components)
    return Footprint(design.shape, len(y), components, options.chains, draws, diagonal=diagonal)


def _by_name(names: list[str], values: Floats) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name: value if math.isfinite(value) else None for name, value in pairs}


def _warm_start(
    problem: Problem, design: Design, earlier: Fitted, X: Censored, copy: Copy
) -> Start:
    """One of the earlier model's imputations. A sweep starts from the rows, so that is enough."""
    cells, _, components = copy
    standardised = design.bounds(X._with_bounds(cells, cells), forgiving=True)[0]
    # A mixture that kept its partition for good would never revive an empty component.
    count = problem.structure.components
    usable = earlier.record.components == count and len(set(components)) / count > 0.6
    usable = usable and not earlier.pool
    within = standardised.clip(problem.lower[:, :-1], problem.upper[:, :-1])
    return Start(within, components if usable else None)


def _check_size(design: Design, problem: Problem, options: Options) -> None:
    prior = problem.prior
    rows, labelled, shape = len(problem.lower), int(problem.labelled.sum()), design.shape
    if prior.omega and rows + prior.omega[1] <= shape.modelled - 1:
        raise InputError(
            f"This prior on Omega needs more than {shape.modelled - 1 - prior.omega[1]:g} rows "
            f"for {shape.modelled} covariates, and there are {rows}. Use the default prior."
        )
    coefficients = len(shape.regressors)
    if coefficients >= labelled and not is_pooled(options, shape, labelled):
        warn(
            f"There are {coefficients} coefficients and only "
            f"{count_of(labelled, 'row')} with a response, so the prior shapes the result."
        )
    scarce = [
        term.name
        for term in design.used
        if 0 < term.share_censored < 1
        and rows * (1 - term.share_censored - term.share_missing) < _FEW_DETECTED - 0.5
    ]
    if scarce:
        warn(
            f"Fewer than {_FEW_DETECTED} values are observed in {quoted(scarce)}, so the prior "
            "shapes those effects."
        )
