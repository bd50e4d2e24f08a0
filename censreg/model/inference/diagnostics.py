"""Two verdicts on the chains: fit to predict, and fit to interpret."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...arrays import Floats
from ...censored import Censored
from ...errors import quoted
from ...sampler.chains.draws import Draws
from ...sampler.problem import Structure
from ..design.standardise import Design
from ..fitted import Verdict
from ..posterior import Effects
from ..prediction.binary import distribution_of
from ..prediction.monte_carlo import Predictor

MOST_RHAT = 1.01
LEAST_ESS = 400
LEAST_DRAWS = 100
# Nats per row by which the score may move when a chain is dropped, beyond three standard errors.
MOST_SHIFT = 0.02
# Over the number of chains. Each mode adds to the pool's score, and a useless chain costs 1.
MOST_MIXTURE_SHIFT = 0.4
# A log scale has a trend if it moves by this much, and by three times its late sd, along a chain.
MOST_TREND = 0.03
MOST_MIXTURE_TREND = 0.5
_FEWEST_FOR_DIAGNOSTICS = 8
_QUICK_EFFORT = 0.3


class Mixing(NamedTuple):
    """Bulk ESS and rank-normalised R-hat of each series. NaN where there are too few draws."""

    ess: Floats
    rhat: Floats

    @classmethod
    def of(cls, series: Floats) -> "Mixing":
        """`series` has the axes (chain, draw, series)."""
        from arviz_stats.base import array_stats  # a second to import

        draws = series.shape[1]
        if draws < _FEWEST_FOR_DIAGNOSTICS:
            return cls(*np.full((2, series.shape[2]), np.nan))
        if len(series) == 1:
            series = series[0, draws % 2 :].reshape(2, draws // 2, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            ess = array_stats.ess(series, chain_axis=0, draw_axis=1, method="bulk")
            return cls(ess, array_stats.rhat(series, chain_axis=0, draw_axis=1))

    @property
    def good(self) -> np.ndarray:
        return (self.ess >= LEAST_ESS) & (self.rhat <= MOST_RHAT)


def fit_to_interpret(names: list[str], series: Floats, mixing: Mixing, is_mixture: bool) -> Verdict:
    if fault := _stuck(series):
        return Verdict(passed=False, text=f"Not fit to interpret: {fault}")
    figures = f"worst R-hat {np.max(mixing.rhat):.3f}, least ESS {np.min(mixing.ess):,.0f}"
    if mixing.good.all():
        return Verdict(passed=True, text=f"Fit to interpret: {figures}.")
    worst = [names[k] for k in np.argsort(mixing.ess) if not mixing.good[k]]
    cure = (
        f"A mixture's chains settle in different modes. {way_to_effects(dropout=False)}"
        if is_mixture
        else f"Estimates and intervals of {quoted(worst, 4)} are unreliable. Raise `draws` and "
        "`warmup`, or drop covariates that are nearly all censored or nearly copies of others."
    )
    standards = f"the standards are {MOST_RHAT} and {LEAST_ESS}"
    return Verdict(passed=False, text=f"Not fit to interpret: {figures} ({standards}). {cure}")


def way_to_effects(dropout: bool) -> str:
    return f"For effects to report, set n_components = 1{' and dropout = true' * dropout}."


def beside_pool(verdict: Verdict, structure: Structure) -> Verdict:
    """The verdict on the effects of the one component that runs beside a pool."""
    cure = f" {way_to_effects(structure.dropout)}"
    if structure.diagonal:
        text = (
            "Not fit to interpret: with so many columns, these are the effects of cells at their "
            "limits, and Omega is taken as diagonal."
        )
        return Verdict(passed=False, text=text + cure)
    text = verdict.text.partition(" Estimates and intervals")[0]
    text += " These effects are from a short run of one component, and the pool does not use them."
    text += " They allow for dropout." * structure.dropout
    return Verdict(passed=verdict.passed, text=text + cure * (not verdict.passed))


def fit_to_predict(
    design: Design, draws: Draws, X: Censored, y: Censored, n_jobs: int | None
) -> Verdict:
    """Judged on these labelled rows. A pool has a verdict of its own."""
    if refusal := _too_few(draws):
        return refusal
    series, bounds = Effects.of(design, draws).sampled()[1], design.row_bounds(X, y, forgiving=True)
    cells, response = [side[:, :-1].copy() for side in bounds], [side[:, -1] for side in bounds]
    chains, scores = len(series), []
    for chain in range(chains):
        normals = Predictor(draws.of_chains([chain]), 0).normals(
            cells[0], cells[1], n_jobs, _QUICK_EFFORT
        )
        scores.append(distribution_of(design.kind, normals)._score_cell(*response))
    allowed = MOST_SHIFT if draws.sigma.shape[2] == 1 else MOST_MIXTURE_SHIFT / chains
    if fault := _stuck(series) or trend(draws) or _hangs_on_one_chain(np.array(scores), allowed):
        return Verdict(passed=False, text=f"Not fit to predict: {fault}")
    agree = "the chains have settled and predict alike" if chains > 1 else "the chain has settled"
    return Verdict(passed=True, text=f"Fit to predict: {agree}.")


def _too_few(draws: Draws) -> Verdict | None:
    chains, each, _ = draws.sigma.shape
    if chains * each >= LEAST_DRAWS and each >= _FEWEST_FOR_DIAGNOSTICS:
        return None
    enough = max(-(-LEAST_DRAWS // chains), _FEWEST_FOR_DIAGNOSTICS)
    fault = (
        f"{chains} x {each} draws are too few. Set `draws` to {enough} or more, or leave it unset."
    )
    return Verdict(passed=False, text=f"Not fit to predict: {fault}")


def _stuck(series: Floats) -> str:
    """ESS alone would pass a chain that never moves."""
    if not np.isfinite(series).all():
        return "some draws are not finite. Look for wild values in the data."
    if series.shape[1] < _FEWEST_FOR_DIAGNOSTICS:
        return ""
    late = series[:, series.shape[1] // 2 :]
    spread = late.std(axis=1)
    still = (np.diff(late, axis=1) == 0).mean(axis=1) > 0.9
    stuck = (still | (spread < 1e-3 * np.median(spread, axis=0))).any(axis=1)
    if not stuck.any():
        return ""
    return (
        f"chain {stuck.argmax()} is stuck. Look for wild values and for columns that are "
        "combinations of others, then try another `random_state`."
    )


def trend(draws: Draws) -> str:
    """Judged on the log scales of the noise and the covariates, which ignore components' order."""
    scales = [(np.log(draws.sigma) * draws.shares).sum(axis=2)]
    if p := draws.precision.shape[-1]:
        log_dets = np.linalg.slogdet(draws.precision)[1] * draws.shares[:, draws.kept]
        scales.append(log_dets.sum(axis=2) / (2 * p))
    # A mixture goes on finding slightly better partitions long after its predictions have settled.
    least = MOST_TREND if draws.sigma.shape[2] == 1 else MOST_MIXTURE_TREND
    for scale in scales:
        quarter = scale.shape[1] // 4
        if quarter < 5:
            continue
        change = np.abs(scale[:, -quarter:].mean(axis=1) - scale[:, :quarter].mean(axis=1))
        limit = np.maximum(3 * scale[:, -2 * quarter :].std(axis=1), least)
        if (change > limit).any():
            return f"chain {(change - limit).argmax()} is still drifting. Raise `warmup`."
    return ""


def _hangs_on_one_chain(scores: Floats, allowed: float) -> str:
    chains, rows = scores.shape
    if not np.isfinite(scores).all():
        return "some rows have no finite score. Look for wild values in the data."
    if chains < 2 or rows < 2:
        return ""
    pooled = logsumexp(scores, axis=0) - np.log(chains)
    without = [logsumexp(np.delete(scores, chain, axis=0), axis=0) for chain in range(chains)]
    shifts = np.array(without) - np.log(chains - 1) - pooled
    excess = np.abs(shifts.mean(axis=1)) - 3 * shifts.std(axis=1, ddof=1) / np.sqrt(rows)
    if excess[chain := excess.argmax()] <= allowed:
        return ""
    return (
        f"the score moves by {shifts[chain].mean():+.3f} a row when chain {chain} is dropped. "
        "Raise `warmup`, or run more `chains`."
    )
