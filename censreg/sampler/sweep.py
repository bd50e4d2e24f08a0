"""One Gibbs sweep: the four steps of Svahn and Villani, in their order and notation.

    y_i = beta_0 + beta' x_i + e_i,    e_i ~ N(0, sigma^2)
    x_i = Gamma' w_i + v_i,            v_i ~ N(0, Omega)

with the priors beta ~ N(0, D), sigma^2 ~ IG(a, b), Omega ~ IW(A, kappa) and
vec Gamma ~ N(0, Omega (x) tau^2 I). Each step is conditional on all that it does not draw.

Lines marked "Added" are ours, and so is over-relaxation, which `relaxation = 0` turns off. In a
mixture, each component takes the four steps on its own rows. With one component, `Prior.paper()`
and `Moves("joint")`, the additions draw nothing. Where Omega is diagonal, steps 1, 3 and 4 take the
cheaper forms in `diagonal`.
"""

from ..arrays import Rng
from . import conditionals, diagonal
from .additions import collapse, dropout, hyperpriors, intercepts, mixture
from .additions.stretch import stretch
from .completion import Moves, Report, complete_rows
from .problem import Problem
from .state import State


def sweep(rng: Rng, problem: Problem, moves: Moves, state: State) -> Report:
    grams, relaxation = state.grams, moves.relaxation

    # 1. beta ~ N(mu, Sigma), where Sigma = (X'X / sigma^2 + D^-1)^-1 and mu = Sigma X'y / sigma^2.
    #    Added: groups may have intercepts, and the later steps then see the rows less those.
    if state.diagonal:
        diagonal.draw_beta(rng, problem, state)
    elif state.intercepts:
        intercepts.draw_with_coefficients(rng, problem, state, relaxation)
    else:
        state.beta = conditionals.beta(
            rng, grams.regression, state.beta_prior, state.sigma2, state.beta, relaxation
        )

    # 2. sigma^2 ~ IG(a + n / 2, b + (y - X beta)'(y - X beta) / 2), for a normal response.
    kind, grain = problem.structure.kind, problem.grain[-1]
    state.sigma2 = kind.draw_sigma2(rng, state, problem.prior, grain, relaxation)

    # Added: D is learnt, and so is how far a mixture's regressions differ.
    state.beta_prior = hyperpriors.of_beta(rng, problem, state)

    # 3. Omega ~ IW(A~, n + kappa), then vec Gamma ~ N(vec Gamma~, Omega (x) K^-1), where
    #    K = I / tau^2 + W'W, Gamma~ = K^-1 W'X and A~ = A + X'X - Gamma~' K Gamma~.
    #    Added: A, kappa and tau are learnt, and so is a mixture's law of w.
    if state.diagonal:
        diagonal.draw_normals(rng, problem, state)
    else:
        prior, rounding = state.covariate_prior, problem.rounding
        state.covariates = conditionals.omega_and_gamma(
            rng, state.grams.covariates, prior, rounding, state.covariates, relaxation
        )
        state.covariate_prior = hyperpriors.of_covariates(rng, problem, state)
        if problem.structure.components > 1:
            state.w_normals = mixture.w_normals(rng, grams.covariates, problem)

    # Added: a mixture's weights and the dropout rates.
    if problem.structure.components > 1:
        state.shares = mixture.shares(rng, grams.covariates)
    if problem.structure.dropout:
        state.dropout = dropout.rates(rng, problem, state.rows)

    if problem.has_only_cells and not len(problem.bounds.columns):
        state.grams = grams if state.intercepts else state.grams  # the rows have not changed
        return Report()

    # 4. Each row's censored cells x_m ~ N(mu_m, Omega_m; x_m <= c), where
    #    Omega_m = (beta_m beta_m' / sigma^2 + Sigma_bar^-1)^-1,
    #    mu_m = Omega_m (Sigma_bar^-1 mu_bar + beta_m (y - beta_0 - beta_o' x_o) / sigma^2),
    #    and N(mu_bar, Sigma_bar) is the law of x_m given w and the observed cells x_o.
    #    Added within it: rows may change component, and a logit's rows get new weights.
    if state.diagonal:
        offered = rng.random(len(problem.lower)) < moves.reassign_probability
        diagonal.complete_rows(rng, problem, state, offered)
        return Report()
    forms, offsets = state.forms(problem.rounding), intercepts.offsets(problem, state)
    report = complete_rows(rng, problem, moves, forms, state.rows, offsets)

    # Added: sigma moves with the cells that absorb its residuals.
    if moves.collapse_probability and rng.random() < moves.collapse_probability:
        collapse.move_sigma(rng, problem, moves.freedom, state)

    # Added: columns that are mostly censored stretch, with their parameters.
    if moves.anchors and rng.random() < moves.stretch_probability:
        stretch(rng, problem, moves.anchors, state)

    state.grams = problem.grams(state.rows)
    return report
