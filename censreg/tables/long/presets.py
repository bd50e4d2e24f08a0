"""The columns of a well-known long layout, for the keys of [data.long] that are left out."""

from ...project.data import Long
from ..raw.table import Table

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


def with_preset(section: Long) -> Long:
    if not section.preset:
        return section
    return section.changed(**{key: name for key, name in WQP.items() if not getattr(section, key)})


def as_spelt_in(table: Table, section: Long) -> Long:
    """With the preset's columns as this table has them. R writes a dot for the portal's slash."""
    spec, names = with_preset(section), dict[str, str | None]()
    for key in ("unit", "qualifier", "limit", "limit_unit") if section.preset else ():
        if not getattr(section, key):
            spellings = (getattr(spec, key).replace("/", mark) for mark in "/._")
            # Without its units a file could mix them unseen.
            names[key] = next(filter(table.has, spellings), spec.unit if key == "unit" else None)
    return spec.changed(**names)
