"""Posterior draws in the user's units. A mixture's are averaged over its components."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..sampler.chains.draws import Draws
from ..tables.marking.grouping import group_in_words
from .design.standardise import Design
from .design.terms import Term

if TYPE_CHECKING:
    import xarray


class Effects(NamedTuple):
    """The response's regression. A term that was left out has the coefficient 0."""

    terms: list[Term]
    beta: Floats
    intercept: Floats
    sigma: Floats
    has_sigma: bool  # or else it is 1 by design
    group_sd: Floats | None = None  # of the random intercepts

    @classmethod
    def by_component(cls, design: Design, draws: Draws) -> "Effects":
        terms, response = design.having("covariate", "control"), design.response
        beta = np.zeros((*draws.sigma.shape, len(terms)))
        for k, term in enumerate(terms):
            if not term.left_out:
                standardised = draws.coefficients[..., design.place_of(term)]
                beta[..., k] = standardised * response.scale / term.scale
        intercept = response.centre + response.scale * draws.coefficients[..., 0]
        intercept = intercept - beta @ np.array([term.centre for term in terms])
        sigma, group_sd = response.scale * draws.sigma, None
        if draws.groups:
            group_sd = response.scale * draws.groups.sd
        return cls(terms, beta, intercept, sigma, not design.kind.is_binary, group_sd)

    @classmethod
    def of(cls, design: Design, draws: Draws) -> "Effects":
        own, shares = cls.by_component(design, draws), draws.shares
        sigma = np.sqrt((own.sigma**2 * shares).sum(axis=2))
        return own._replace(
            beta=(own.beta * shares[..., None]).sum(axis=2),
            intercept=(own.intercept * shares).sum(axis=2),
            sigma=sigma if own.has_sigma else own.sigma[..., 0],
        )

    def sampled(self) -> tuple[list[str], Floats]:
        """The names and draws of all that the chains move: (chain, draw, series)."""
        series = {t.name: self.beta[..., k] for k, t in enumerate(self.terms) if not t.left_out}
        series["(intercept)"] = self.intercept
        if self.has_sigma:
            series["(sigma)"] = self.sigma
        if self.group_sd is not None:
            series["(group sd)"] = self.group_sd
        return list(series), np.stack(list(series.values()), axis=-1)


def as_dataset(
    design: Design, draws: Draws, is_pooled: bool, groups: Sequence[str]
) -> "xarray.Dataset":
    """Beside a pool it has every variable that "auto" could give."""
    import xarray

    effects = Effects.of(design, draws)
    known, modelled = design.having("auxiliary", "control"), design.having("covariate", "helper")
    gamma, omega = _covariate_model(design, draws, known, modelled)
    names = np.array([term.name for term in modelled], str)
    chains, count, components = draws.sigma.shape
    each = ("chain", "draw")
    variables: dict[str, Any] = {
        "beta": ((*each, "covariate"), effects.beta),
        "intercept": (each, effects.intercept),
        "sigma": (each, effects.sigma),
        "gamma": (("chain", "kept", "r", "p"), gamma),
        "omega": (("chain", "kept", "p", "p_other"), omega),
    }
    if components > 1 or is_pooled:
        own, each_component = Effects.by_component(design, draws), (*each, "component")
        variables["component_share"] = each_component, draws.shares
        variables["component_beta"] = (*each_component, "covariate"), own.beta
        variables["component_intercept"] = each_component, own.intercept
        variables["component_sigma"] = each_component, own.sigma
    if draws.dropout.any() or is_pooled:
        places = [0 if term.left_out else design.place_of(term) for term in modelled]
        variables["dropout"] = ("chain", "kept", "p"), draws.dropout[..., np.array(places)]
    coordinates = {
        "chain": np.arange(chains),
        "draw": np.arange(count),
        "kept": draws.kept,
        "covariate": np.array([term.name for term in effects.terms], str),
        "r": np.array(["(intercept)", *(term.name for term in known)], str),
        "p": names,
        "p_other": names,
    }
    if draws.groups:
        variables["group_sd"] = each, effects.group_sd
        own_intercepts = design.response.scale * draws.groups.intercepts[..., -1]
        variables["group_intercept"] = ("chain", "kept", "group"), own_intercepts
        coordinates["group"] = np.array([*map(group_in_words, groups)], str)
    return xarray.Dataset(variables, coordinates)


def as_tree(draws: "xarray.Dataset") -> "xarray.DataTree":
    """ArviZ wants the variables of a group to have the same draws, and to vary among them.

    In "posterior" the others become coordinates, which it ignores and a program can still read.
    """
    import xarray

    varying = [name for name, part in draws.items() if (part != part[:1, :1].data).any()]
    thinned = [name for name in varying if "kept" in draws[name].dims]
    own = [name for name in varying if "component" in draws[name].dims]
    groups = {"posterior": draws.set_coords(set(draws) - (set(varying) - {*thinned, *own}))}
    for node, of_groups in (("covariate_model", False), ("groups", True)):
        if names := [name for name in thinned if ("group" in draws[name].dims) == of_groups]:
            groups[node] = draws[names].rename(kept="draw")
    if (count := draws.sizes.get("component", 1)) > 1:
        groups["components"] = draws[own].assign_coords(component=np.arange(count))
    return xarray.DataTree.from_dict(groups)


def _covariate_model(
    design: Design, draws: Draws, known: list[Term], modelled: list[Term]
) -> tuple[Floats, Floats]:
    """A mixture's Omega includes the spread of its components' means, at the average w."""
    draws, shares = draws.with_matrices(), draws.shares[:, draws.kept, :, None, None]
    gamma = (shares * draws.gamma).sum(axis=2)
    gaps = draws.gamma[:, :, :, :1] - gamma[:, :, None, :1]
    omega = (shares * (np.linalg.inv(draws.precision) + gaps.swapaxes(-1, -2) * gaps)).sum(axis=2)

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
    omega = restore[count:].T @ omega @ restore[count:]
    gamma = standardise @ (restore[:count] + gamma @ restore[count:])
    return gamma, (omega + omega.swapaxes(-1, -2)) / 2
