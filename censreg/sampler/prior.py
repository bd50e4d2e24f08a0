"""The prior."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from ..errors import InputError


@dataclass(frozen=True)
class Prior:
    """A prior for columns that have been centred and scaled to unit sd, so it has no units.

    Parameters
    ----------
    intercept_sd, control_sd
        The prior sd of the intercept, and of each control's coefficient.
    beta_sd
        The prior sd of each covariate's coefficient. None learns it, under a half-t prior.
    gamma_sd
        The prior sd of each entry of Gamma, in units of its covariate's residual sd. None leaves
        the intercepts nearly free and learns one sd for the other rows.
    sigma2
        (a, b) for an inverse-gamma prior on the noise variance. None is a half-t prior on sigma.
    omega
        (s, df) for an inverse-Wishart prior on Omega with scale matrix s I. None is the prior of
        Huang and Wand (2013): half-t standard deviations and uniform correlations.
    """

    intercept_sd: float = 10.0
    control_sd: float = 5.0
    beta_sd: float | None = None
    gamma_sd: float | None = None
    sigma2: tuple[float, float] | None = None
    omega: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if field.name not in {"sigma2", "omega"}:
                if not _is_positive(value):
                    raise InputError(
                        f"The prior's {field.name} must be a positive number, not {value!r}."
                    )
                object.__setattr__(self, field.name, float(value))
            elif isinstance(value, tuple | list) and [*map(_is_positive, value)] == [True, True]:
                object.__setattr__(self, field.name, tuple(map(float, value)))
            else:
                raise InputError(
                    f"The prior's {field.name} must be two positive numbers, not {value!r}."
                )

    @classmethod
    def weak(cls) -> "Prior":
        """For effects: wide and fixed, so that it does not shrink them towards zero."""
        return cls(beta_sd=5.0, gamma_sd=10.0)

    @classmethod
    def paper(cls) -> "Prior":
        """The prior of Svahn and Villani. That on Omega is improper above 10 covariates."""
        # Their sigma^2 has the mean var(y), which is 1 here, and the variance 2000^2.
        shape = 2 + 1 / 2000**2
        return cls(
            intercept_sd=1e4,
            control_sd=1e4,
            beta_sd=1e4,
            gamma_sd=math.sqrt(0.1),
            sigma2=(shape, shape - 1),
            omega=(0.1, 10.0),
        )


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
