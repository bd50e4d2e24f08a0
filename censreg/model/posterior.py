"""Posterior draws in the user's units."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats
from ..sampler.state import Draws
from .design import Design
from .terms import Term

if TYPE_CHECKING:
    import xarray


class Effects(NamedTuple):
    """The response's regression. A term that was left out has the coefficient 0."""

    terms: list[Term]
    beta: Floats
    intercept: Floats
    sigma: Floats

    @classmethod
    def of(cls, design: Design, draws: Draws) -> "Effects":
        terms, response = design.having("covariate", "control"), design.response
        coefficients = draws.coefficients[:, :, 0]
        beta = np.zeros((*coefficients.shape[:2], len(terms)))
        for k, term in enumerate(terms):
            if not term.left_out:
                beta[..., k] = (
                    coefficients[..., design.place_of(term)] * response.scale / term.scale
                )
        intercept = response.centre + response.scale * coefficients[..., 0]
        intercept = intercept - beta @ np.array([term.centre for term in terms])
        return cls(terms, beta, intercept, response.scale * draws.sigma[:, :, 0])

    def sampled(self) -> tuple[list[str], Floats]:
        """The names and draws of all that the chains move: (chain, draw, series)."""
        used = [not term.left_out for term in self.terms]
        names = [term.name for term in self.terms if not term.left_out]
        parts = [self.beta[..., used], self.intercept[..., None], self.sigma[..., None]]
        return [*names, "(intercept)", "(sigma)"], np.concatenate(parts, axis=-1)


def as_dataset(design: Design, draws: Draws) -> "xarray.Dataset":
    import xarray

    effects = Effects.of(design, draws)
    known, modelled = design.having("auxiliary", "control"), design.having("covariate", "helper")
    gamma, omega = _covariate_model(design, draws, known, modelled)
    names = [term.name for term in modelled]
    chains, count = effects.sigma.shape
    return xarray.Dataset(
        {
            "beta": (("chain", "draw", "covariate"), effects.beta),
            "intercept": (("chain", "draw"), effects.intercept),
            "sigma": (("chain", "draw"), effects.sigma),
            "gamma": (("chain", "kept", "r", "p"), gamma),
            "omega": (("chain", "kept", "p", "p_other"), omega),
        },
        coords={
            "chain": np.arange(chains),
            "draw": np.arange(count),
            "kept": draws.kept,
            "covariate": np.array([term.name for term in effects.terms], str),
            "r": np.array(["(intercept)", *(term.name for term in known)], str),
            "p": np.array(names, str),
            "p_other": np.array(names, str),
        },
    )


def _covariate_model(
    design: Design, draws: Draws, known: list[Term], modelled: list[Term]
) -> tuple[Floats, Floats]:
    count = design.shape.known
    # A standardised w is `standardise` times the user's, and the user's x is z times `restore`.
    standardise = np.zeros((1 + len(known), count))
    standardise[0, 0] = 1
    for row, term in enumerate(known, 1):
        if not term.left_out and (at := design.place_of(term)):
            standardise[[0, row], at] = -term.centre / term.scale, 1 / term.scale
    restore = np.zeros((count + design.shape.modelled, len(modelled)))
    for column, term in enumerate(modelled):
        restore[0, column] = term.centre
        if at := design.place_of(term):
            restore[at, column] = term.scale
    gamma = standardise @ (restore[:count] + draws.gamma[:, :, 0] @ restore[count:])
    omega = restore[count:].T @ np.linalg.inv(draws.precision[:, :, 0]) @ restore[count:]
    return gamma, (omega + omega.swapaxes(-1, -2)) / 2
