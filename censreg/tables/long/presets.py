"""The Water Quality Portal's two layouts, for the keys of [data.long] that are left out."""

import re
from typing import Any, NamedTuple

from ...project.data import Long
from ..raw.table import Table


class LimitColumns(NamedTuple):
    value: str | None
    unit: str | None
    kind: str | None = None


class Spec(Long):
    """[data.long], with the columns that only the preset can name."""

    speciation: str | None = None
    status: str | None = None
    activity: str | None = None
    limit_kind: str | None = None
    second_limit: LimitColumns | None = None

    @property
    def limits(self) -> list[LimitColumns]:
        first = LimitColumns(self.limit, self.limit_unit, self.limit_kind)
        return [first, self.second_limit] if self.second_limit else [first]


_WQX2: dict[str, Any] = {
    "sample": ["ActivityIdentifier"],
    "analyte": ["CharacteristicName", "ResultSampleFractionText"],
    "value": "ResultMeasureValue",
    "unit": "ResultMeasure/MeasureUnitCode",
    "flag": "ResultDetectionConditionText",
    "qualifier": "MeasureQualifierCode",
    "limit": "DetectionQuantitationLimitMeasure/MeasureValue",
    "limit_unit": "DetectionQuantitationLimitMeasure/MeasureUnitCode",
    "limit_kind": "DetectionQuantitationLimitTypeName",
    "speciation": "MethodSpeciationName",
    "status": "ResultStatusIdentifier",
    "activity": "ActivityTypeCode",
}
_WQX3: dict[str, Any] = {
    "sample": ["Activity_ActivityIdentifier"],
    "analyte": ["Result_Characteristic", "Result_SampleFraction"],
    "value": "Result_Measure",
    "unit": "Result_MeasureUnit",
    "flag": "Result_ResultDetectionCondition",
    "qualifier": "Result_MeasureQualifierCode",
    "limit": "DetectionLimit_MeasureA",
    "limit_unit": "DetectionLimit_MeasureUnitA",
    "limit_kind": "DetectionLimit_TypeA",
    "second_limit": LimitColumns(
        "DetectionLimit_MeasureB", "DetectionLimit_MeasureUnitB", "DetectionLimit_TypeB"
    ),
    "speciation": "Result_MethodSpeciation",
    "status": "Result_MeasureStatusIdentifier",
    "activity": "Activity_TypeCode",
}
QUALITY_CONTROL = re.compile(
    r"quality control|blank|spike|surrogate|(?:negative|positive|lab\w*|plate)[ _]control|\bqc\b"
)


def is_from_portal(table: Table) -> bool:
    return any(all(map(table.has, [*each["analyte"], each["value"]])) for each in (_WQX2, _WQX3))


def header_names(section: Long) -> list[str]:
    layouts = (_WQX2, _WQX3) if section.preset else ({},)
    return [name for layout in layouts for name in _filled(section, layout).named_columns]


def spec_for(table: Table, section: Long) -> Spec:
    """With the preset's columns as this table has them. R writes a dot for the portal's slash."""
    if not section.preset:
        return _filled(section, {})
    is_current = table.has(_WQX3["value"]) or table.has(_WQX3["sample"][0])
    layout = dict(_WQX3 if is_current else _WQX2)
    for key in ("unit", "qualifier", "limit", "limit_unit"):
        spellings = (layout[key].replace("/", mark) for mark in "/._")
        # Without its units a file could mix them unseen.
        layout[key] = next(filter(table.has, spellings), layout[key] if key == "unit" else None)
    if section.limit not in (None, layout["limit"]):
        layout |= {"limit_kind": None, "second_limit": None}
    return _filled(section, layout)


def _filled(section: Long, layout: dict[str, Any]) -> Spec:
    own = {key: value for key in Long.model_fields if (value := getattr(section, key))}
    return Spec(**layout | own)
