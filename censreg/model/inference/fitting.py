"""Fitting: standardise, choose the structure, run the chains, and judge them."""

import math
import secrets
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...arrays import AnyArray, Floats, Ints
from ...censored import Censored
from ...errors import InputError, count_of, quoted, warn
from ...sampler.chains.driver import Chains
from ...sampler.chains.starts import Start
from ...sampler.completion import Moves
from ...sampler.prior import Prior
from ...sampler.problem import Problem, Structure
from ...tables.marking.cells import stacked
from ...tables.marking.layout import Layout
from ...tables.marking.provenance import provenance_of
from ..design.standardise import Design
from ..design.terms import grain_of
from ..fitted import Fitted, Record
from ..options import Options
from ..posterior import Effects
from ..prediction import tails
from . import run_length, selection
from .diagnostics import fit_to_interpret, fit_to_predict
from .footprint import Footprint

_ROWS_FOR_VERDICT = 50
_FEW_DETECTED = 5


def fit(
    X: Censored,
    y: Censored,
    layout: Layout,
    options: Options,
    earlier: Fitted | None = None,
    groups: AnyArray | None = None,
    to_interpret: bool = True,
    chosen_by: Record | None = None,
) -> Fitted:
    """`earlier` gives the chains their start, if it has the same columns.

    Without `to_interpret`, chains whose length is unset stop once they have no trend.
    With `chosen_by`, the number of components and the dropout are that fit's.
    """
    design, problem = posed(X, y, layout, options)
    seed = secrets.randbits(32) if options.random_state is None else options.random_state
    choice_seed, start_seed, *seeds = np.random.SeedSequence(seed).spawn(2 + options.chains)
    if chosen_by is None:
        may_widen = groups is not None and not design.kind.is_binary
        widths = tails.candidates(design.logs_response) if may_widen else [tails.Tail()]
        choice = selection.choose(problem, options, groups, widths, choice_seed)
    else:
        choice = selection.Choice(chosen_by.structure, chosen_by.tail, chosen_by.candidates)
    structure, tail, candidates = choice
    footprint_of(design, len(X), options, structure.components).require_room()
    problem = replace(problem, structure=structure)

    starts = None
    if earlier and layout.models_alike(earlier.design.layout):
        copies = earlier.imputations(np.random.default_rng(start_seed), X, y, len(seeds), True)
        with suppress(InputError):  # that model cannot take these rows
            starts = [_warm_start(problem, design, earlier, X, *copy) for copy in copies]
    moves = Moves(options.update, options.scan_probability)
    chains = Chains(problem, moves, seeds, options.n_jobs, starts)
    draws, mixing = run_length.run(chains, design, options, to_interpret)

    names, series = Effects.of(design, draws).sampled()
    labelled = np.flatnonzero(problem.labelled)
    probe = labelled[:: math.ceil(len(labelled) / _ROWS_FOR_VERDICT)]
    record = Record(
        link=options.link,
        components=structure.components,
        dropout=structure.dropout,
        tail=tail,
        candidates=candidates,
        seed=seed,
        labelled=len(labelled),
        unlabelled=len(X) - len(labelled),
        sweeps=chains.sweeps,
        joint_updates=chains.report.tried,
        proposals=chains.report.proposals,
        fallbacks=chains.report.fallbacks,
        ess=_by_name(names, mixing.ess),
        rhat=_by_name(names, mixing.rhat),
        predict=fit_to_predict(design, draws, tail, X[probe], y[probe], options.n_jobs),
        interpret=fit_to_interpret(names, series, mixing, structure.components > 1),
    )
    return Fitted(design, draws, record, provenance_of(X).output)


def posed(X: Censored, y: Censored, layout: Layout, options: Options) -> tuple[Design, Problem]:
    """All of a fit that precedes sampling. Under "auto" the problem has one component."""
    design, prior = Design.learn(X, y, layout, options.link), options.prior or Prior()
    size = 1 if options.n_components == "auto" else options.n_components
    footprint_of(design, len(X), options, size).require_room()
    lower, upper = design.row_bounds(X, y)
    structure = Structure(design.kind, size, options.dropout is True)
    problem = Problem(design.shape, structure, lower, upper, grain_of(lower, upper), prior)
    _check_size(design, problem)
    return design, problem


def footprint_of(design: Design, rows: int, options: Options, components: int) -> Footprint:
    draws = run_length.fewest_draws(options, components)
    return Footprint(design.shape, rows, components, options.chains, draws)


def refit_with(model: Fitted, X: Censored, y: Censored, new: Censored, options: Options) -> Fitted:
    """The exact strategy: a fit that includes the new rows, without a response."""
    model.design.bounds(new)  # refuses what the approximate strategy would refuse
    unknown = Censored(np.full(len(new), -np.inf), np.full(len(new), np.inf))
    options = options.changed(random_state=model.record.seed)
    X, y, layout = stacked([X, new]), stacked([y, unknown]), model.design.layout
    return fit(X, y, layout, options, model, to_interpret=False, chosen_by=model.record)


def _by_name(names: list[str], values: Floats) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name: value if math.isfinite(value) else None for name, value in pairs}


def _warm_start(
    problem: Problem, design: Design, earlier: Fitted, X: Censored, cells: Floats, components: Ints
) -> Start:
    """One of the earlier model's imputations. A sweep starts from the rows, so that is enough."""
    standardised = design.bounds(X._with_bounds(cells, cells), forgiving=True)[0]
    # A mixture that kept its partition for good would never revive an empty component.
    count = problem.structure.components
    usable = earlier.record.components == count and len(set(components)) / count > 0.6
    within = standardised.clip(problem.lower[:, :-1], problem.upper[:, :-1])
    return Start(within, components if usable else None)


def _check_size(design: Design, problem: Problem) -> None:
    prior = problem.prior
    rows, labelled, shape = len(problem.lower), int(problem.labelled.sum()), design.shape
    if prior.omega and rows + prior.omega[1] <= shape.modelled - 1:
        raise InputError(
            f"This prior on Omega needs more than {shape.modelled - 1 - prior.omega[1]:g} rows "
            f"for {shape.modelled} covariates, and there are {rows}. Use the default prior."
        )
    if (coefficients := len(shape.regressors)) >= labelled:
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
