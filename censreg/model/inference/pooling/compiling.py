"""The first pool's kernels, compiled on two cores. numba uses one, so the other is a process's."""

import subprocess
import sys

import joblib
import numpy as np

from ....kernels.jit import awaits_compiling
from ....kernels.updates.reassignment import reassign
from ....sampler.chains.starts import Start, started
from ....sampler.completion import Moves, complete_rows
from ....sampler.problem import Problem, Shape, Structure
from ...pool.limits import Limits
from ...pool.members import Answerer, Members
from .chains import View, run_chain
from .recipes import Recipe


def share_compiling(n_jobs: int | None) -> None:
    """Whatever the other process fails to leave in the cache is compiled here later, as usual."""
    if joblib.effective_n_jobs(n_jobs or -1) < 2 or not awaits_compiling(reassign):
        return
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m._row_kernels()"
    command, quiet = [sys.executable, "-c", code, *sys.path], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as other:
        try:
            _ask(_chain(Recipe(2, diagonal=True, warmup=1), _toy()), _toy())
            _chain(Recipe(1, warmup=0, draws=1), _toy(limit=-np.inf))  # it has no row to complete
        except BaseException:
            other.kill()
            raise


def _row_kernels() -> None:
    """Those of a mixture's open cells, with parameters that are made up."""
    rng, problem = np.random.default_rng(0), _toy(components=2)
    state = started(rng, problem, Start())
    complete_rows(rng, problem, Moves(), state.forms(problem.rounding), state.rows)
    regression, (gamma, precision, _, _) = (state.beta, state.sigma2), state.covariates
    by_chain = np.array([2]), state.dropout[None], np.ones((1, 2))
    members = Members(*by_chain, state.shares, *regression, gamma, precision, state.w_normals)
    _ask(members, problem)


def _toy(limit: float = 0.0, components: int = 1) -> Problem:
    values = np.random.default_rng(0).standard_normal((20, 4))
    values[:, 0], hidden = 1.0, (values < limit) & [False, True, True, False]
    bounds = np.where(hidden, -np.inf, values), np.where(hidden, limit, values)
    return Problem(Shape(0, 0, 2, 0), Structure(components=components), *bounds, np.zeros(4))


def _chain(recipe: Recipe, problem: Problem) -> Members:
    view = View(problem, Limits.of(problem), np.ones(len(problem.lower)))
    return run_chain(np.random.SeedSequence(0), view, recipe)


def _ask(members: Members, problem: Problem) -> None:
    answerer = Answerer(members, Limits.of(problem), problem.structure.kind)
    answerer(problem.lower[:, :-1].copy(), problem.upper[:, :-1].copy())
