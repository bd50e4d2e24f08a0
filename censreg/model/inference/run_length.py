"""How long the chains run."""

import numpy as np

from ...sampler.chains.draws import Draws
from ...sampler.chains.driver import Chains
from ..design.standardise import Design
from ..options import Options
from ..posterior import Effects
from .diagnostics import LEAST_ESS, Mixing, trend

DRAWS = 1000
_WARMUP = 400
_FEWEST_DRAWS = 400
_MIXTURE_DRAWS = 200
_MIXTURE_WARMUP = 300
# With `draws` unset, chains that mix badly run on, within this much nominal CPU time in all.
# It is counted from the problem's size and never from a clock, so a seed fixes the result.
_BUDGET_SECONDS = 250.0
# Past this thinning, chains run on only if the rest of the budget could bring the ESS in reach.
_THINNING_ON_TRUST = 32
_FAR_FROM_CONVERGED = 1.3
# Beside a pool, one component's chains get this much nominal time, within these draws in all.
_SECONDS_BESIDE_POOL, _DRAWS_BESIDE_POOL = 0.15, (160, 4000)


def fewest_draws(options: Options, components: int) -> int:
    if options.n_components == "auto":
        return options.draws or -(-_DRAWS_BESIDE_POOL[0] // options.chains)
    return options.draws or (_MIXTURE_DRAWS if components > 1 else _FEWEST_DRAWS)


def run_beside_pool(
    chains: Chains, design: Design, options: Options, effort: float
) -> tuple[Draws, Mixing]:
    in_all = effort * _SECONDS_BESIDE_POOL / chains.seconds_per_sweep() * options.chains
    count = max(int(np.ceil(np.clip(in_all, *_DRAWS_BESIDE_POOL) / options.chains)), 10)
    warmup = int(np.clip((options.draws or count) // 2, 40, _WARMUP))
    chains.warm_up(warmup if options.warmup is None else options.warmup)
    draws = chains.sample(options.draws or count)
    return draws, Mixing.of(Effects.of(design, draws).sampled()[1])


def run(
    chains: Chains, design: Design, options: Options, to_interpret: bool
) -> tuple[Draws, Mixing]:
    def mixing_of(draws: Draws) -> Mixing:
        return Mixing.of(Effects.of(design, draws).sampled()[1])

    mixed = chains.problem.structure.components > 1
    # A mixture's chains stay in modes of their own, so running on would not make them agree.
    to_interpret = to_interpret and not mixed
    warmup = _MIXTURE_WARMUP if mixed else _WARMUP
    if options.draws is not None:
        warmup = min(max(options.draws // 2, warmup // 2), 1000)
    chains.warm_up(warmup if options.warmup is None else options.warmup)
    affordable = _BUDGET_SECONDS / chains.seconds_per_sweep()
    count = _MIXTURE_DRAWS if mixed else DRAWS
    if not to_interpret and not mixed:
        count = int(np.clip(affordable / 32, _FEWEST_DRAWS, DRAWS))
    count = options.draws or count

    draws, thin = chains.sample(count), 1
    mixing = mixing_of(draws)
    while options.draws is None:
        left, has_trend = int((affordable - chains.sweeps) / count), trend(draws)
        if left < 1 or not (has_trend or (to_interpret and not mixing.good.all())):
            break
        ess_at_most = np.min(mixing.ess) * (1 + left / thin)
        if thin >= _THINNING_ON_TRUST and not ess_at_most > LEAST_ESS / 4:
            break
        if has_trend or np.max(mixing.rhat) > _FAR_FROM_CONVERGED:
            # The draws so far become warm-up. A run that none could follow takes all that is left.
            thin = 2 * thin if left >= 6 * thin or not to_interpret else left
            chains.warm_up(warmup // 4)
            draws = chains.sample(count, thin := min(thin, left))
        else:
            later = min(-(-thin // 2), left)
            thin += later
            draws = draws.merged(chains.sample(count, later), later / thin)
        mixing = mixing_of(draws)
    return draws, mixing
