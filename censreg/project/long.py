"""The [data.long] section: a file with one row per sample and analyte."""

from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from ..tables.raw.table import Table
from .section import Names, Section, Values, Where

WQP = {
    "sample": ["ActivityIdentifier"],
    "analyte": ["CharacteristicName", "ResultSampleFractionText"],
    "value": "ResultMeasureValue",
    "unit": "ResultMeasure/MeasureUnitCode",
    "flag": "ResultDetectionConditionText",
    "qualifier": "MeasureQualifierCode",
    "limit": "DetectionQuantitationLimitMeasure/MeasureValue",
    "limit_unit": "DetectionQuantitationLimitMeasure/MeasureUnitCode",
}
# Rows of the portal that are no measurement of the water: column -> start of the text.
WQP_REJECTS = {"ResultStatusIdentifier": "rejected", "ActivityTypeCode": "quality control"}


class Long(Section):
    preset: Literal["wqp"] | None = None
    sample: Names = []
    analyte: Names = []
    value: str | None = None
    unit: str | None = None
    flag: str | None = None
    flag_values: Values = []
    qualifier: str | None = None
    limit: str | None = None
    limit_unit: str | None = None
    where: Where = {}
    units: dict[str, str] = {}
    repeats: Literal["error", "mean", "first", "last"] = "error"
    without_limit: Literal["error", "missing"] = "error"
    other_units: Literal["error", "missing"] = "error"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.preset and not (self.sample and self.analyte and self.value):
            raise ValueError('name the columns sample, analyte and value, or set preset = "wqp"')
        return self

    @cached_property
    def filled(self) -> "Long":
        """With the preset's columns where none are named."""
        if not self.preset:
            return self
        return self.changed(**{key: name for key, name in WQP.items() if not getattr(self, key)})

    def for_table(self, table: Table) -> "Long":
        """With the columns as this table has them. R writes a dot for the portal's slash."""
        spec = self.filled
        if not self.preset:
            return spec
        names: dict[str, str | None] = {}
        for key in ("unit", "qualifier", "limit", "limit_unit"):
            if not getattr(self, key):
                spellings = (getattr(spec, key).replace("/", mark) for mark in "/._")
                # Without its units a file could mix them unseen.
                names[key] = next(
                    filter(table.has, spellings), spec.unit if key == "unit" else None
                )
        return spec.changed(**names)

    @property
    def key_columns(self) -> list[str]:
        return self.filled.named_columns

    @property
    def named_columns(self) -> list[str]:
        singles = (self.value, self.unit, self.flag, self.qualifier, self.limit, self.limit_unit)
        return [*self.sample, *self.analyte, *filter(None, singles)]
