"""The methods that people use instead, each given its fair best."""

from collections.abc import Callable
from functools import partial

from ...model.options import Options
from ...model.prediction.distribution import Predictive
from ...tables.dataset import Dataset
from .calibrated import forest, gaussian_process
from .substitution import censreg_substituted, complete_cases, no_covariates, substitute
from .trees import boosted_trees

Rival = Callable[[Dataset, Dataset, Options], Predictive]

RIVALS: dict[str, Rival] = {
    f"{name}{'_indicators' if indicators else ''}": partial(
        substitute, fraction=fraction, indicators=indicators
    )
    for name, fraction in {"limit": 1.0, "half_limit": 0.5, "limit_over_root2": 2**-0.5}.items()
    for indicators in (False, True)
} | {
    "complete_cases": complete_cases,
    "boosted_trees": boosted_trees,
    "no_covariates": no_covariates,
    "forest": forest,
    "gaussian_process": gaussian_process,
    "censreg_substituted": censreg_substituted,
}
