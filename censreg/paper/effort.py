"""How large the experiments are, and the paper's own fit."""

from typing import Any, NamedTuple

from ..arrays import Floats
from ..estimators.regressor import CensoredRegressor
from ..sampler.prior import Prior

SCAN_PROBABILITY = 0.2  # the paper's choice, for all that follows its experiment on random scan


class Effort(NamedTuple):
    draws: int  # of each chain
    repeats: int  # of a fit, where its Monte Carlo error is wanted
    rows: int = 1000  # for training, and as many for testing
    sets: int = 5

    def fitted(self, X: Any, y: Floats, seed: int = 0, **arguments: Any) -> CensoredRegressor:
        """To the training rows, which come first."""
        model = CensoredRegressor(
            prior=Prior.paper(), update="joint", scan_probability=SCAN_PROBABILITY, chains=2,
            draws=self.draws, warmup=self.draws // 2, random_state=seed,
        )  # fmt: skip
        return model.set_params(**arguments).fit(X[: self.rows], y[: self.rows])


FULL, QUICK = Effort(draws=5000, repeats=12), Effort(draws=1000, repeats=4)
