from pathlib import Path

import pandas as pd
import pytest

from censreg.errors import InputError
from censreg.tables.files import read_tables
from censreg.tables.loading import load_dataset
from censreg.tables.long.vocabulary import CONDITIONS, LIMIT_TYPES, PORTAL_QUALIFIERS
from censreg.tables.marking.cells import cells_of
from table_files import A, loaded, project, shown, warned

CODES = pd.read_csv(Path(__file__).parent / "fixtures/wqx_codes.csv", keep_default_na=False)
NAMES = {
    "sample": ("ActivityIdentifier", "Activity_ActivityIdentifier"),
    "activity": ("ActivityTypeCode", "Activity_TypeCode"),
    "analyte": ("CharacteristicName", "Result_Characteristic"),
    "fraction": ("ResultSampleFractionText", "Result_SampleFraction"),
    "form": ("MethodSpeciationName", "Result_MethodSpeciation"),
    "value": ("ResultMeasureValue", "Result_Measure"),
    "unit": ("ResultMeasure/MeasureUnitCode", "Result_MeasureUnit"),
    "condition": ("ResultDetectionConditionText", "Result_ResultDetectionCondition"),
    "qualifier": ("MeasureQualifierCode", "Result_MeasureQualifierCode"),
    "status": ("ResultStatusIdentifier", "Result_MeasureStatusIdentifier"),
    "kind": ("DetectionQuantitationLimitTypeName", "DetectionLimit_TypeA"),
    "limit": ("DetectionQuantitationLimitMeasure/MeasureValue", "DetectionLimit_MeasureA"),
    "limit_unit": (
        "DetectionQuantitationLimitMeasure/MeasureUnitCode",
        "DetectionLimit_MeasureUnitA",
    ),
    "kind_b": ("", "DetectionLimit_TypeB"),
    "limit_b": ("", "DetectionLimit_MeasureB"),
    "unit_b": ("", "DetectionLimit_MeasureUnitB"),
}
KEYS = A + '[data.long]\npreset = "wqp"\nwithout_limit = "missing"\n'
MDL, PQL = "Method Detection Level", "Practical Quantitation Limit"


def export(results, version=3):
    """Each result is of analyte a, in a sample of its own unless it names one."""
    rows = [{"sample": k, "analyte": "a", "unit": "mg/L"} | own for k, own in enumerate(results)]
    rows += [{"sample": s, "analyte": "y", "value": 1} for s in {r["sample"]: 0 for r in rows}]
    frame = pd.DataFrame(rows, columns=[key for key in NAMES if NAMES[key][version - 2]])
    return frame.rename(columns=lambda key: NAMES[key][version - 2]).to_csv(index=False)


def cells(folder, results, version=3, keys=""):
    return shown(loaded(folder, export(results, version), KEYS + keys).X)


def listed(name):
    return CODES[CODES["list"] == name].set_index("code")["class"]


def test_every_listed_code_has_a_meaning():
    for name, known in (
        ("condition", CONDITIONS),
        ("qualifier", PORTAL_QUALIFIERS),
        ("limit", LIMIT_TYPES),
    ):
        assert set(listed(name).index.str.casefold()) <= known.keys()


@pytest.mark.parametrize("version", [2, 3])
def test_every_condition(tmp_path, version):
    classes = listed("condition")
    results = [{"condition": condition, "value": 2} for condition in classes.index]
    expected = classes.map({"Non-Detect": "<2", "Over-Detect": ">2", "Other": "2"})
    expected[["Not Reported", "Trace", "Between Inst Detect and Quant Limit"]] = "2"  # no limit
    assert cells(tmp_path, results, version) == expected.tolist()


@pytest.mark.parametrize("version", [2, 3])
def test_every_kind_of_limit(tmp_path, version):
    classes = listed("limit")
    for condition, side, cell in (
        ("Not Detected", "Non-Detect", "<3"),
        ("Above Operating Range", "Over-Detect", ">3"),
    ):
        results = [{"condition": condition, "kind": kind, "limit": 3} for kind in classes.index]
        is_bound = (classes == side) | (classes.index == "Censoring level")
        assert cells(tmp_path, results, version) == [cell if bound else "" for bound in is_bound]


def test_every_qualifier(tmp_path):
    classes = listed("qualifier")
    expected = classes.map({"Non-Detect": "<2", "Over-Detect": ">2"}).fillna("2")
    # These follow the list's own descriptions, where its classes are coarser.
    expected[["CUG", "KK", "LT", "RNON"]], expected["LL"], expected["LTGTE"] = "<2", ">2", "2"
    expected["A CAN CBC EC EER JCW LAC LBF NAI NLBL NLRO NRP NRR NSQ PNQ R".split()] = ""  # noqa: SIM905
    results = [{"qualifier": code, "value": 2} for code in classes.index]
    data = loaded(tmp_path, export(results), KEYS)
    assert dict(
        zip(data.tables[0].ids("Activity_ActivityIdentifier"), shown(data.X), strict=True)
    ) == {str(place): cell for place, cell in enumerate(expected)}
    assert warned(data, "16 rows marked rejected") and warned(data, "laboratory has remarks")


def test_a_condition_in_place_of_the_value(tmp_path):
    results = [{"value": word, "kind": PQL, "limit": 2} for word in ("*Non-detect", "*Present <QL")]
    assert cells(tmp_path, results) == ["<2", "<2"]


def test_results_between_the_two_limits(tmp_path):
    both = {"kind": PQL, "limit": 0.5, "kind_b": MDL, "limit_b": 100, "unit_b": "ug/L"}
    between = {"condition": "Between Inst Detect and Quant Limit", "value": 0.3}
    present = {"condition": "Present Below Quantification Limit"}
    results = [
        between | both,
        present | both,
        {"qualifier": "H;LTGTE", "value": 0.3} | both,
        {"condition": "Not Detected"} | both,
        between | {"kind": PQL, "limit": 0.5},
        present | {"kind": MDL, "limit": 0.1},
        present | {"kind": MDL, "limit": 0.1, "value": "<0.5"},
        {"condition": "Present Above Quantification Limit", "value": 2420} | both,
    ]
    assert cells(tmp_path, results) == [
        *["0.1 to 0.5"] * 3,
        "<0.5",
        "<0.5",
        ">0.1",
        "0.1 to 0.5",
        ">2420",
    ]


@pytest.mark.parametrize("version", [2, 3])
def test_checks_and_rejected_results_are_left_out(tmp_path, version):
    kinds = ["Quality Control Sample-Field Blank", "Sample-Negative Control", "Sample-Routine"]
    results = [{"activity": kind, "value": 5} for kind in kinds] + [
        {"status": "Rejected", "value": 7}
    ]
    assert [cell for cell in cells(tmp_path, results, version) if cell] == ["5"]


@pytest.mark.parametrize("version", [2, 3])
def test_phosphate_is_converted_to_phosphorus(tmp_path, version):
    results = [
        {"form": "as P", "value": 1},
        {"unit": "mg/l as P", "value": 2},
        {"form": "as P", "value": 0.33, "sample": "both"},
        {"form": "as PO4", "value": 1, "sample": "both"},
        {"form": "as PO4", "value": 3.066},
        {"unit": "mg/l asPO4", "condition": "Not Detected", "limit": 0.3066, "limit_unit": "mg/l"},
    ]
    upper = loaded(tmp_path, export(results, version), KEYS).X.upper[:, 0]
    assert upper == pytest.approx([1, 2, 0.33, 1, 0.1], rel=1e-4)
    with pytest.raises(InputError, match="cannot be converted"):
        loaded(tmp_path, export([*results, {"value": 4}], version), KEYS)


def test_a_model_whose_unit_states_no_form_scores_rows_that_do(tmp_path):
    trained = project(tmp_path, export([{"form": "as N", "value": 1}]), KEYS)
    layout = load_dataset(trained).layout
    earlier = layout.changed(units={"a": "mg/L"})
    assert layout.units == {"a": "mg/L as N"} and layout.models_alike(earlier)
    (new := tmp_path / "new.csv").write_text(
        export([{"form": "as N", "value": 300, "unit": "ug/L"}])
    )
    for each in (layout, earlier):
        assert shown(cells_of(*read_tables(new, trained.settings, each), each, True).X) == ["0.3"]


@pytest.mark.parametrize(
    "units",
    [
        ["uS/cm", "umho/cm", "uS/cm @25C", "µmhos/cm"],
        ["mg/L", "mg/dm3", "mg L-1", "ug/mL"],
        ["ppm", "mg/kg", "ug/g"],
        ["deg C", "°C", "degC"],
    ],
)
def test_spellings_of_one_unit(tmp_path, units):
    data = loaded(tmp_path, export([{"value": 7, "unit": unit} for unit in units]), KEYS)
    assert set(shown(data.X)) == {"7"} and not data.warnings
