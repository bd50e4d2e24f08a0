import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import norm

from censreg.errors import InputError
from guessed import METALS, Panel, start
from table_files import shown, workbook

SEEDS = range(4)


def frame(panel, cells, names=METALS):
    return pd.DataFrame(cells, columns=names).assign(y=panel.y)


def replaced(values, where, mark):
    return np.where(where, np.array(mark, object), values)


def cycles(panel):
    return (40 - 3.3 * np.log(panel.amounts / 1.005)).round(2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("mark", ["ND", "Undetermined", "No Cq", 40, 0, 999])
def test_no_signal_lies_above_the_last_cycle(tmp_path, seed, mark):
    panel = Panel(seed)
    values = cycles(panel)
    found = start(
        tmp_path, frame(panel, replaced(values, values >= 40, mark), ["Ct N1", "N2_Cq", "ctE"])
    )
    assert_array_equal(found.data.X.lower, values.clip(max=40))
    assert_array_equal(np.isinf(found.data.X.upper), values >= 40)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("mark", ["ND", "Undetermined"])
def test_cycles_are_known_without_their_name(tmp_path, seed, mark):
    panel = Panel(seed, rows=100)
    values = cycles(panel)
    found = start(tmp_path, frame(panel, replaced(values, values >= 40, mark), ["N1", "N2", "E"]))
    assert_array_equal(np.isinf(found.data.X.upper), values >= 40)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unknown_word_takes_its_side_from_the_other_columns(tmp_path, seed):
    panel = Panel(seed, rows=200)
    cells = replaced(replaced(panel.amounts, panel.low, "spoor"), panel.amounts > 7, "te hoog")
    cells[::11, 0] = "kapot"
    found = start(tmp_path, frame(panel, cells))
    assert_array_equal(found.data.X.missing, cells == "kapot")
    assert_array_equal(np.isinf(found.data.X.lower), np.isin(cells, ["spoor", "kapot"]))
    assert_array_equal(np.isinf(found.data.X.upper), np.isin(cells, ["te hoog", "kapot"]))
    assert all(word in found.warnings for word in ("spoor", "te hoog", 'codes = ["kapot"]'))


def test_both_ends_of_an_assay_and_its_estimates(tmp_path):
    panel = Panel(1)
    cells = replaced(replaced(panel.amounts, panel.low, "OOR <"), panel.amounts > 7, "OOR >")
    cells[0] = "*1.01"
    found = start(tmp_path, frame(panel, cells))
    assert_array_equal(np.isinf(found.data.X.lower), cells == "OOR <")
    assert_array_equal(np.isinf(found.data.X.upper), cells == "OOR >")
    assert shown(found.data.X)[0] == "1.01 | 1.01 | 1.01"


@pytest.mark.parametrize("code", [2147483647, -2147483648, 65535, 1e30, 123456, -999, 9.96921e36])
def test_a_huge_repeated_value_is_a_code(tmp_path, code):
    panel = Panel(0)
    gaps = np.random.default_rng(0).random(panel.low.shape) < 0.15
    for values in (panel.amounts, (-100 + 8 * np.log(panel.amounts)).round()):
        found = start(tmp_path, frame(panel, np.where(gaps, code, values)))
        assert_array_equal(~found.data.X.observed, gaps)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("limits", [(1, 2, 5), (0.5,), (1, 2)])
def test_one_rule_reads_negative_limits(tmp_path, seed, limits):
    panel = Panel(seed, rows=100, limits=limits)
    found = start(tmp_path, frame(panel, np.where(panel.low, -panel.limits, panel.amounts)))
    assert len(found.data.layout.rules) == 1
    for j, metal in enumerate(METALS):
        assert_array_equal(found.bounds(metal), panel.bounds(j))


def test_a_limit_of_zero_is_named_by_its_row(tmp_path):
    panel = Panel(0)
    cells = replaced(panel.amounts, panel.low, "<1")
    cells[6, 1] = "ND<0.000"
    found = start(tmp_path, frame(panel, cells))
    assert "In 'Lead', a limit is zero" in found.warnings and "row 7)" in found.warnings
    assert found.bounds("Lead")[6].tolist() == [-np.inf, 1]


def test_each_plate_s_limits_at_the_foot(tmp_path):
    values, plates = np.log2(Panel(0).amounts).round(3), np.arange(60) % 2
    limits = np.array([[0.1, -0.2, 0.3], [0.5, 0.2, -0.1]])
    rows = [
        ["Study", *[""] * 5],
        ["Assay", "y", *METALS, "Plate ID"],
        ["Uniprot", "P1", "P2", "P3", "Q4", ""],
        [""] * 6,
    ]
    rows += [[f"S{k}", k % 7 + k / 9, *values[k], f"p{plates[k]}"] for k in range(60)]
    rows += [
        [""] * 6,
        *(["LOD", -9, *limits[p], f"p{p}"] for p in (0, 1)),
        ["Missing Data freq.", 0, 0.2, 0.2, 0.1, ""],
    ]
    pd.DataFrame(rows).to_csv(file := tmp_path / "npx.csv", index=False, header=False)
    found = start(tmp_path, file)
    assert_array_equal(found.data.X.upper[:, :3], np.maximum(values, limits[plates]))
    assert_array_equal(found.data.X.censored[:, :3], values <= limits[plates])


def test_blanks_of_a_wide_file_are_left_out(tmp_path):
    panel = Panel(0)
    names = [f"W{k}" if k % 20 else f"Field Blank {k}" for k in range(60)]
    found = start(tmp_path, frame(panel, panel.amounts).assign(sample=names))
    assert len(found.data) == 57 and "Field Blank 20" in found.guesses


@pytest.mark.parametrize("seed", range(30))
def test_clean_files_bring_no_rule_and_no_warning(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([40, 150, 800]))
    columns = {
        "y": rng.normal(50, 10, rows).round(1),
        "amount": rng.lognormal(1, 0.8, rows).round(2),
        "change": rng.normal(0, 2, rows).round(1),
        "age": rng.integers(18, 90, rows),
        "visits": rng.poisson(4, rows),
        "share": rng.beta(2, 5, rows).round(3),
        "treated": rng.integers(0, 2, rows),
        "site": rng.choice(["north", "south", "east"], rows),
        "weight": rng.normal(75, 12, rows).round(1),
    }
    found = start(tmp_path, columns)
    assert not found.data.layout.rules and not found.warnings


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("divisor", [1, 2])
def test_the_fills_of_two_limits_without_a_flag(tmp_path, seed, divisor):
    panel = Panel(seed, rows=300, limits=(0.8, 1.6))
    panel.amounts[np.isin(panel.amounts, [0.8, 1.6])] += 0.01
    found = start(
        tmp_path, frame(panel, np.where(panel.low, panel.limits / divisor, panel.amounts))
    )
    assert_array_equal(found.data.X.censored, panel.low)
    np.testing.assert_allclose(found.data.X.upper[panel.low], panel.limits[panel.low], rtol=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_zeros_are_non_detects_where_the_values_start_abruptly(tmp_path, seed):
    panel = Panel(seed, rows=300)
    dry = np.random.default_rng(seed + 10).random(300) < 0.5
    cells = [replaced(panel.amounts, panel.low, "<1")[:, 0], (panel.amounts * ~panel.low)[:, 1]]
    rows = frame(panel, np.column_stack([*cells, panel.amounts[:, 2] * ~dry]), ["a", "b", "rain"])
    found = start(tmp_path, rows)
    assert_array_equal(found.data.X.censored, panel.low * [True, True, False])


def test_zeros_under_a_gap_are_a_doubt_beside_other_non_detects(tmp_path):
    panel = Panel(0, rows=300)
    rain = np.r_[np.zeros(150), np.exp(0.6 * norm.ppf(np.arange(0.5, 150) / 150)).round(2)]
    lead = replaced(panel.amounts, panel.low, "<1")[:, 0]
    found = start(tmp_path, {"y": panel.y, "lead": lead, "rain": rain})
    assert "In 'rain', zeros are taken as measured" in found.warnings


@pytest.mark.parametrize("word", ["n.d.", "< BG"])
def test_a_limit_column_is_known_by_the_non_detects_beside_it(tmp_path, word):
    panel = Panel(0, limits=(0.8, 1.6))
    cells = replaced(panel.amounts, panel.low, word)[:, 0]
    found = start(tmp_path, {"y": panel.y, "Pb": cells, "Pb_NWG": panel.limits[:, 0]})
    assert found.data.layout.columns == ["Pb"]
    assert_array_equal(found.bounds("Pb"), panel.bounds(0))


def test_negative_limits_hold_for_a_column_of_few_values(tmp_path):
    panel = Panel(0, limits=(2,))
    panel.written[:, 2] = np.where(panel.low[:, 2], 2, 2 + np.arange(60) % 3)
    found = start(tmp_path, frame(panel, np.where(panel.low, -1, 1) * panel.written))
    assert_array_equal(found.data.X.censored, panel.low)
    assert_array_equal(found.data.X.upper, panel.written)


def test_a_ceiling_is_shared_between_columns(tmp_path):
    values = np.fmin(cycles(Panel(0)), 40)
    values[:, 2] = np.where(
        np.arange(60) == 3, 40, np.fmin(values[:, 2], 39.9) - 0.001 * np.arange(60)
    )
    assert_array_equal(start(tmp_path, frame(Panel(0), values)).data.X.censored, values == 40)


@pytest.mark.parametrize("blank", ["", "NaN"])
def test_blanks_above_a_row_of_limits(tmp_path, blank):
    panel = Panel(0)
    cells = replaced(panel.amounts, panel.low, blank)
    rows = [["Assay", *METALS, "y"], *([f"S{k}", *cells[k], panel.y[k]] for k in range(60))]
    rows += [[""] * 5, ["LOD", 0.995, 0.995, 0.995, 1]]
    (file := tmp_path / "npx.csv").write_text("".join(f"{','.join(map(str, r))}\n" for r in rows))
    found = start(tmp_path, file)
    assert_array_equal(found.data.X.censored, panel.low)
    assert (found.data.X.upper[panel.low] == 0.995).all() and "blank cells" in found.warnings


def test_a_column_of_formulas_that_were_never_computed(tmp_path):
    rows = [["y", "a", "b"], *([k % 7, k / 3, f"=B{k + 2}*2"] for k in range(30))]
    workbook(results=rows).save(file := tmp_path / "rows.xlsx")
    with pytest.raises(InputError, match=r"column 'b', row 1 \('=B2\*2'\).*never computed"):
        start(tmp_path, file)
