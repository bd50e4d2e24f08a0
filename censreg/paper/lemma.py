"""The posterior correlation of a row's censored cells: the lemma of Svahn and Villani."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..sampler.chains.directions import correlation_of


def posterior_correlation(
    omega: ArrayLike, beta: ArrayLike, sigma: float, censored: ArrayLike
) -> Floats:
    """The correlation of a row's censored cells, given its other cells and its response.

    It is that of the normal distribution before truncation. Where it is strong, cell-by-cell
    updates mix slowly, and the joint update keeps those cells in one block.

    Parameters
    ----------
    omega, beta, sigma
        The covariates' covariance (p, p), their coefficients (p,), and the noise sd.
    censored
        The censored cells, as positions or as a mask.
    """
    omega, beta = np.asarray(omega, float), np.asarray(beta, float)
    if beta.ndim != 1 or omega.shape != (len(beta), len(beta)) or not sigma > 0:
        raise InputError(
            f"omega must be (p, p), beta (p,) and sigma positive, not {omega.shape}, "
            f"{beta.shape} and {sigma}. Leave the controls out of beta."
        )
    try:
        cells = np.arange(len(beta))[np.asarray(censored)]
        np.linalg.cholesky(omega)
    except IndexError as error:
        raise InputError(f"censored must pick among {len(beta)} covariates: {error}.") from None
    except np.linalg.LinAlgError:
        raise InputError("omega is not positive definite.") from None
    precision = np.linalg.inv(omega) + np.outer(beta, beta) / sigma**2
    return correlation_of(precision[np.ix_(cells, cells)])
