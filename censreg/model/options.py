"""The estimators' arguments, other than the roles of columns."""

from dataclasses import fields
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError, field_validator

from ..errors import InputError, nearest
from ..project.file import Project
from ..project.section import explain
from ..project.settings import Sampling
from ..sampler.prior import Prior

_NAMED_PRIORS = {"paper": Prior.paper(), "weak": Prior.weak(), "default": None}


class Options(Sampling):
    link: str = "identity"
    n_components: Annotated[int, Field(ge=1, le=64)] | Literal["auto"] = 1
    prior: Prior | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any) -> Any:
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return int.from_bytes(value.bytes(4))
        return value.item() if isinstance(value, np.generic) else value

    @field_validator("prior", mode="before")
    @classmethod
    def _prior(cls, value: Any) -> Any:
        """A project file and a saved model give the prior as a name or as a table."""
        if isinstance(value, dict):
            keys = [field.name for field in fields(Prior)]
            for key in value.keys() - keys:
                raise ValueError(f"unknown key {key!r}. {nearest(key, keys)}")
            return Prior(**value)
        return _NAMED_PRIORS.get(value, value) if isinstance(value, str) else value

    @property
    def shrinks_effects(self) -> bool:
        return self.prior is None or self.prior.beta_sd is None

    @classmethod
    def checked(cls, **arguments: Any) -> "Options":
        try:
            return cls(**arguments)
        except ValidationError as error:
            raise InputError("; ".join(explain(error)) + ".") from None

    @classmethod
    def of(cls, project: Project) -> "Options":
        section = project.settings.model
        try:
            return cls.checked(link=section.link, **section.model_dump(exclude={"kind"}))
        except InputError as error:
            raise InputError(f"{project.path}: model.{error}") from None
