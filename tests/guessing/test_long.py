import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from censreg.errors import InputError
from guessed import METALS, Panel, start

SEEDS = range(3)


def results(panel):
    """A row for each sample and analyte, with all that a layout might show."""
    count = len(panel.y)
    rows = pd.DataFrame(
        {
            "sample": np.repeat([f"S{k:03}" for k in range(count)], 4),
            "analyte": ["Iron", *METALS] * count,
            "value": np.column_stack([panel.y, panel.written]).ravel(),
            "limit": np.column_stack([np.full(count, 5.0), panel.limits]).ravel(),
            "low": np.column_stack([np.zeros(count, bool), panel.low]).ravel(),
        }
    )
    return rows.assign(detected=rows["value"].mask(rows["low"]))


def marks(rows, low, plain):
    return np.where(rows["low"], low, plain)


LAYOUTS = {
    "prefix": lambda r: {
        "Code": r["sample"],
        "ChemCode": "C" + r["analyte"].str[:2],
        "Name": r["analyte"],
        "Prefix": marks(r, "<", ""),
        "Result": r["value"],
    },
    "no names to go by": lambda r: {
        "c1": r["sample"],
        "c2": r["analyte"],
        "c3": r["value"],
        "c4": marks(r, "x", "-"),
    },
    "dutch": lambda r: {
        "monster": r["sample"],
        "stof": r["analyte"],
        "teken": marks(r, "<", ""),
        "waarde": r["value"],
        "eenheid": "ug/l",
    },
    "two limits": lambda r: {
        "sys_sample_code": r["sample"],
        "chemical_name": r["analyte"],
        "result_value": r["detected"],
        "detect_flag": marks(r, "N", "Y"),
        "dilution_factor": 1,
        "method_detection_limit": r["limit"] / 4,
        "reporting_detection_limit": r["limit"],
    },
    "limits in their own unit": lambda r: {
        "sample": r["sample"],
        "analyte": r["analyte"],
        "result": r["detected"],
        "qualifier": marks(r, "U", ""),
        "limit_unit": "mg/L",
        "RL": r["limit"] / 1000,
        "unit": "ug/L",
    },
    "a limit without a name": lambda r: {
        "probe": r["sample"],
        "stoff": r["analyte"],
        "wert": r["detected"],
        "zeichen": marks(r, "<", ""),
        "BG": r["limit"],
    },
    "site and date": lambda r: {
        "well": np.arange(len(r)) // 4 % 6,
        "date": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(np.arange(len(r)) // 24 * 40, "D"),
        "what": r["analyte"],
        "result": marks(r, "ND<", "") + r["value"].astype(str),
    },
    "a flag that is called after the limit": lambda r: {
        **r[["sample", "analyte", "value"]],
        "below_LOD": 1 * r["low"],
    },
    "the limit's name as a mark": lambda r: {
        **r[["sample", "analyte", "detected"]],
        "resLOQ": r["limit"],
        "resType": marks(r, "LOQ", "VAL"),
    },
    "blanks beside limits": lambda r: {**r[["sample", "analyte", "detected"]], "RL": r["limit"]},
    "words beside limits": lambda r: {
        **r[["sample", "analyte"]],
        "result": marks(r, "n.n.", r["value"]),
        "LOD": r["limit"],
    },
    "counts beside the result": lambda r: {
        **r[["sample", "analyte"]],
        "Count": (r["value"] * 1000 + np.arange(len(r))).round(),
        "RawNPX": r["value"] + 2,
        "NPX": r["value"],
        "sign": marks(r, "<", ""),
    },
    "every value and its limit": lambda r: {
        "SampleID": r["sample"],
        "Index": np.arange(len(r)) // 4,
        "Assay": r["analyte"],
        "MissingFreq": [0, 0.2, 0.3, 0.1] * (len(r) // 4),
        "LOD": r["limit"] - 1e-13,
        "NPX": r["value"] - 0.3 * r["low"],
    },
}


def assert_read(found, panel):
    assert sorted(found.data.layout.columns) == sorted(METALS)
    assert_array_equal(found.data.y.lower, panel.y)
    for j, metal in enumerate(METALS):
        np.testing.assert_allclose(found.bounds(metal), panel.bounds(j))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_long_layouts(tmp_path, layout, seed):
    panel = Panel(seed, limits=(1, 2))
    rows = pd.DataFrame(LAYOUTS[layout](results(panel)))
    if seed == 1:
        rows = rows.iloc[np.argsort(np.arange(len(rows)) % 4, kind="stable")]
    assert_read(start(tmp_path, rows, "Iron"), panel)


@pytest.mark.parametrize("name", ["reportable_result", "geldig"])
def test_results_that_a_rerun_replaced_are_left_out(tmp_path, name):
    panel = Panel(0)
    rows = pd.DataFrame(LAYOUTS["prefix"](results(panel))).assign(**{name: "Yes"})
    replaced = rows[1::17].assign(Result=99.0, **{name: "No"})
    assert_read(start(tmp_path, pd.concat([rows, replaced]), "Iron"), panel)


def test_other_repeats_are_a_doubt(tmp_path):
    rows = pd.DataFrame(LAYOUTS["prefix"](results(Panel(0)))).assign(run="initial")
    found = start(tmp_path, pd.concat([rows, rows[1::17].assign(Result=9.0, run="again")]), "Iron")
    assert len(found.data) == 60 and 'where = {run = {other_than = ["again"]}}' in found.warnings


def test_blanks_and_rejected_results_are_left_out(tmp_path):
    panel = Panel(0)
    rows = pd.DataFrame(LAYOUTS["prefix"](results(panel))).assign(sample_type="N", qualifier="")
    blanks = rows[:8].assign(Code=lambda r: r["Code"] + "B", sample_type="FB")
    rejected = rows[5:7].assign(Result=99.0, qualifier="R")
    assert_read(start(tmp_path, pd.concat([rows, blanks, rejected]), "Iron"), panel)


def test_dissolved_and_total_are_kept_apart(tmp_path):
    panel = Panel(0)
    rows = pd.DataFrame(LAYOUTS["prefix"](results(panel))).assign(Total_or_Filtered="F")
    total = rows[rows["Name"] == "Lead"].assign(Result=Panel(1).y, Prefix="", Total_or_Filtered="T")
    found = start(tmp_path, pd.concat([rows, total]), "Iron")
    assert_array_equal(found.bounds("Lead, F"), panel.bounds(1))
    assert_array_equal(found.bounds("Lead, T")[:, 0], Panel(1).y)


def test_the_column_of_all_results_is_no_response(tmp_path):
    with pytest.raises(InputError, match="Name one as the --response, such as 'Iron'"):
        start(tmp_path, results(Panel(0))[["sample", "analyte", "value"]], "value")


def test_visits_of_patients_are_not_long(tmp_path):
    panel = Panel(0)
    visits = {"patient": np.arange(60) // 3, "visit": ["first", "second", "third"] * 20}
    found = start(
        tmp_path, visits | {"y": panel.y} | dict(zip(METALS, panel.amounts.T, strict=True))
    )
    assert len(found.data) == 60 and found.data.layout.group == ["patient"]


def test_two_columns_that_could_be_the_result_are_a_doubt(tmp_path):
    rows = results(Panel(0))
    rows = rows[["sample", "analyte"]].assign(u=rows["value"] * 3.1, v=rows["value"])
    assert "could be too. If so, write value = " in start(tmp_path, rows, "Iron").warnings


def test_a_normal_range_is_no_limit(tmp_path):
    rows = results(Panel(0, limits=[0]))[["sample", "analyte", "value"]].assign(
        lower_limit=2, upper_limit=9
    )
    found = start(tmp_path, rows, "Iron")
    assert 'below_limit = "censored"' in found.warnings
    assert found.data.X.observed.all()


def test_samples_in_which_nothing_is_detected_may_be_blanks(tmp_path):
    panel = Panel(0)
    rows = pd.DataFrame(LAYOUTS["site and date"](results(panel))).assign(soort="monster")
    blanks = rows[:16].assign(well=lambda r: r["well"] + 90, result="<1", soort="nul")
    found = start(tmp_path, pd.concat([rows, blanks]), "Iron")
    assert 'where = {soort = {other_than = ["nul"]}}' in found.warnings


def test_an_analyte_with_a_fault_is_named(tmp_path):
    rows = pd.DataFrame(LAYOUTS["two limits"](results(Panel(0)))).astype(object)
    row = rows.index[(rows["chemical_name"] == "Lead") & (rows["detect_flag"] == "N")][0]
    rows.loc[row, "reporting_detection_limit"] = "1..0"
    warnings = start(tmp_path, rows, "Iron").warnings
    assert "'Lead' is left out" in warnings and f"row {row + 1} ('1..0')" in warnings


def test_many_reruns_make_no_new_samples(tmp_path):
    panel = Panel(0)
    rows = pd.DataFrame(LAYOUTS["prefix"](results(panel))).assign(Use="Yes")
    assert_read(
        start(tmp_path, pd.concat([rows, rows[:24].assign(Result=99.0, Use="No")]), "Iron"), panel
    )
