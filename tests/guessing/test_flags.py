import numpy as np
import pytest
from numpy.testing import assert_array_equal

from guessed import METALS, Panel, start

SEEDS = range(4)


def wide(panel, name_of, marks, values=None, before=False):
    columns = {"y": panel.y}
    for j, metal in enumerate(METALS):
        value = {metal: (panel.written if values is None else values)[:, j]}
        flag = {name_of(j, metal): np.where(panel.low[:, j], *marks)}
        columns |= flag | value if before else value | flag
    return columns


NAMES = {
    "hinted": lambda j, metal: f"{metal}_BLQ",
    "foreign": lambda j, metal: f"{metal} unter BG",
    "meaningless": lambda j, metal: f"V{j + 7}",
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "marks", [(1, 0), (0, 1), ("<", ""), ("ja", "nein"), (2, 1), (10, 1), ("K", "")]
)
@pytest.mark.parametrize("limits", [(1,), (1, 2)])
def test_a_flag_is_known_by_its_cells(tmp_path, seed, name, marks, limits):
    panel = Panel(seed, limits=limits)
    found = start(tmp_path, wide(panel, NAMES[name], marks, before=bool(seed % 2)))
    assert found.data.layout.columns == list(METALS) and "flag" not in found.warnings
    for j, metal in enumerate(METALS):
        assert_array_equal(found.bounds(metal), panel.bounds(j))
        assert f"{panel.low[:, j].sum()} in {metal!r}" in found.guesses


@pytest.mark.parametrize("seed", SEEDS)
def test_flags_far_from_their_values(tmp_path, seed):
    panel = Panel(seed)
    columns = {"y": panel.y} | dict(zip(METALS, panel.written.T, strict=True))
    found = start(tmp_path, columns | {f"k{j}": 1 * panel.low[:, j] for j in (2, 0, 1)})
    assert found.data.layout.columns == list(METALS)
    assert_array_equal(found.data.X.censored, panel.low)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("divisor", [2**0.5, 2])
def test_fills_give_their_limit_back(tmp_path, seed, divisor):
    panel = Panel(seed, rows=300)
    values = np.where(panel.low, round(1 / divisor, 2), panel.amounts)
    found = start(tmp_path, wide(panel, NAMES["meaningless"], (1, 0), values))
    assert_array_equal(found.data.X.censored, panel.low)
    np.testing.assert_allclose(found.data.X.upper[panel.low], 1, atol=0.011)


def test_values_that_are_kept_beside_their_flag(tmp_path):
    panel = Panel(0)
    found = start(tmp_path, wide(panel, NAMES["hinted"], (1, 0), panel.amounts))
    assert_array_equal(found.data.X.censored, panel.low)
    assert (found.data.X.upper[panel.low] >= 1).all()


def test_a_flag_that_marks_nothing_yet_serves_new_rows(tmp_path):
    panel = Panel(0)
    columns = wide(panel, lambda j, metal: f"r{metal}", ("<", ""), before=True)
    rule = start(tmp_path, {"ry": ["E"] + [""] * 59} | columns).data.layout.rules[0]
    assert rule.column_for("flag", "y") == "ry"


def test_a_flag_without_a_name_of_its_own_is_a_doubt(tmp_path):
    panel = Panel(0)
    lines = [
        f"{y},{a[0]},{'U' * int(low[0])},{a[1]},{'U' * int(low[1])}"
        for y, a, low in zip(panel.y, panel.written, panel.low, strict=True)
    ]
    (file := tmp_path / "t.csv").write_text("\n".join(["y,a,Q,b,Q", *lines, ""]))
    assert "Column 3 of" in start(tmp_path, file).warnings


def test_a_survival_indicator_is_no_silent_flag(tmp_path):
    rng = np.random.default_rng(0)
    event, end = rng.exponential(10, (2, 200)).round(1)
    columns = {"a": rng.normal(size=200), "y": np.minimum(event, end), "cens": 1 * (end < event)}
    found = start(tmp_path, columns)
    assert "'cens'" in found.warnings and found.data.layout.columns == ["a"]


@pytest.mark.parametrize("seed", range(10))
def test_categories_that_go_with_low_values_are_no_flags(tmp_path, seed):
    rng = np.random.default_rng(seed)
    age, smokes = rng.integers(18, 70, 300), rng.random(300) < 0.4
    columns = {
        "y": rng.normal(size=300).round(2),
        "age": age,
        "age_group": np.where(age < 26, "young", "older"),
        "smoker": 1 * smokes,
        "cigarettes": smokes * rng.integers(1, 40, 300),
        "sex": rng.choice(["F", "M", "U"], 300),
        "height": rng.normal(170, 9, 300).round(),
    }
    found = start(tmp_path, columns)
    assert not found.data.layout.rules and not found.warnings
    assert found.data.layout.categorical == ["age_group", "smoker", "sex"]


@pytest.mark.parametrize("detected", [1, 2, 6])
def test_the_flag_of_what_is_seldom_detected_is_no_predictor(tmp_path, detected):
    panel, rare = Panel(0, rows=400), np.arange(400) < detected
    columns = {"y": panel.y, "a": panel.amounts[:, 0]}
    columns |= {"LBXV06": np.where(rare, 0.15 + np.arange(400) / 7, 0.086), "LBDV06LC": 1 * ~rare}
    found = start(tmp_path, columns)
    assert found.data.layout.columns == ["a"] and "never detected: 'LBXV06'" in found.guesses


@pytest.mark.parametrize("seed", SEEDS)
def test_a_limit_for_each_sample_makes_no_pile(tmp_path, seed):
    panel = Panel(seed, rows=90, limits=np.arange(100, 200) / 100)
    found = start(tmp_path, wide(panel, NAMES["foreign"], ("ja", "nein")))
    for j, metal in enumerate(METALS):
        assert_array_equal(found.bounds(metal), panel.bounds(j))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["foreign", "meaningless"])
def test_a_flag_with_few_marks_is_known_by_its_fellows(tmp_path, seed, name):
    panel = Panel(seed)
    panel.low[:, 2] = np.arange(60) == 7
    values = np.where(panel.low, 1, np.fmax(panel.amounts, 1.01))
    found = start(tmp_path, wide(panel, NAMES[name], ("LT", "EQ"), values))
    assert found.data.layout.columns == list(METALS)
    assert_array_equal(found.data.X.censored, panel.low)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unknown_mark_beside_blanks(tmp_path, seed):
    panel = Panel(seed)
    values = np.where(panel.low, np.nan, panel.amounts)
    found = start(tmp_path, wide(panel, NAMES["foreign"], ("u.B.", ""), values))
    assert_array_equal(found.data.X.censored, panel.low)
    assert "'u.B.'" in found.warnings


def test_a_mark_that_splits_its_namesake_is_a_doubt(tmp_path):
    panel = Panel(0)
    found = start(tmp_path, wide(panel, NAMES["foreign"], ("J", "N"), panel.amounts))
    assert found.data.layout.columns == list(METALS)
    assert 'flag = "Lead unter BG" and flag_values = ["J"]' in found.warnings


def test_an_event_indicator_censors_only_the_end_of_the_study(tmp_path):
    rng = np.random.default_rng(0)
    time = rng.exponential(10, 100).round(1)
    columns = {"a": rng.normal(size=100), "y": np.minimum(time, 12), "cens": 1 * (time < 12)}
    y = start(tmp_path, columns).data.y
    assert_array_equal(y.upper, np.where(time < 12, time, np.inf))
    assert_array_equal(y.lower, columns["y"])


@pytest.mark.parametrize("seed", SEEDS)
def test_true_zeros_beside_their_cause(tmp_path, seed):
    panel = Panel(seed, rows=300)
    smokes = np.random.default_rng(seed + 10).random(300) < 0.5
    columns = {"y": panel.y, "smoker": np.where(smokes, "yes", "no")}
    layout = start(tmp_path, columns | {"pack_years": smokes * panel.amounts[:, 0]}).data.layout
    assert not layout.rules and layout.categorical == ["smoker"]


def test_a_dummy_for_one_period_is_no_flag(tmp_path):
    panel, month = Panel(0, rows=240), np.arange(240) % 12 + 1
    columns = {"y": panel.y, "month": month, "jan": 1 * (month == 1), "dec": 1 * (month == 12)}
    assert not start(tmp_path, columns).data.layout.rules


@pytest.mark.parametrize("seed", range(10))
def test_remarks_with_few_marks_keep_to_their_own_columns(tmp_path, seed):
    panel = Panel(seed, rows=40, limits=(0.4,))
    estimated = ~panel.low & (panel.amounts < 0.9) & (np.arange(40) % 2 == 0)[:, None]
    remarks = np.where(panel.low, "<", np.where(estimated, "E", ""))
    columns = {"site_no": np.arange(40) % 2 * 80 + 1646500, "y": panel.y}
    for j, code in enumerate(("01000", "01049", "00631")):
        columns |= {f"r{code}": remarks[:, j], f"p{code}": panel.written[:, j]}
    X = start(tmp_path, columns).data.X
    assert_array_equal(X.censored, panel.low)
    assert_array_equal(X.upper, panel.written)


@pytest.mark.parametrize("seed", SEEDS)
def test_flags_of_two_marks_each_are_known_together(tmp_path, seed):
    panel = Panel(seed, rows=30)
    panel.low = panel.amounts.argsort(axis=0).argsort(axis=0) < 2
    values = np.where(panel.low, panel.amounts.min(axis=0), panel.amounts)
    found = start(tmp_path, wide(panel, lambda j, metal: f"{metal}lc", ("Y", "N"), values))
    assert_array_equal(found.data.X.censored, panel.low)
