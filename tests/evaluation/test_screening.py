from functools import cache

import numpy as np
import pandas as pd
import pytest

from censreg.evaluation.screening import screen
from censreg.evaluation.screening.findings import Standing
from censreg.model.inference.fitting import fit
from censreg.tables.dataset import marked
from censreg.tables.marking.layout import Layout
from censreg.tables.raw.table import Table
from evaluation_rows import QUICK
from nightly_rows import FAULTS, NUMBERS, reported, true_rows

OLD, CLEAN = reported(true_rows(600, 0, 30)), reported(true_rows(120, 30, seed=2))
WINDOW = 60 * 86_400


def dataset(frame, logged=False):
    layout = Layout(columns=NUMBERS[:-1], id="id", time="time", log=NUMBERS * logged)
    return marked(Table(frame.reset_index(drop=True)), layout)


def amounts(rows, factor=1.0):
    """The same rows as skewed amounts, to be modelled on the log scale."""
    return rows.assign(**{name: factor * np.exp(rows[name]) for name in NUMBERS})


@cache
def champion(logged, components):
    old = amounts(true_rows(600, 0, 30)) if logged else OLD
    data = dataset(old, logged)
    return old, fit(data.X, data.y, data.layout, QUICK.changed(n_components=components))


def found_in(*batches, logged=False, components=1, window=WINDOW, old=None):
    usual, model = champion(logged, components)
    old = usual if old is None else old
    data = dataset(pd.concat([old, *batches]), logged)
    new = np.arange(len(data)) >= len(old)
    found = screen(data, Standing(~new, new, new, ~new, np.cumsum(new)), model, window)
    return set(data.ids[~found.sound]), [text for text, _ in found.questions]


@pytest.mark.parametrize("components", [1, "auto"])
def test_clean_rows_pass(components):
    rows = reported(true_rows(5000, 30, 20, seed=7))
    assert found_in(rows, components=components) == (set(), [])


def test_a_long_tail_is_not_wild():
    rows = amounts(true_rows(3000, 0, 40)).assign(y=None)
    old = rows[:600].assign(y=OLD["y"])
    assert len(found_in(rows[600:], old=old)[0]) <= 1


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_found_among_later_rows_and_without_labels(fault):
    make, word = FAULTS[fault]
    wild = make(30) if "label" in fault else make(30).assign(y=None)
    ids, questions = found_in(CLEAN[:60], wild, CLEAN[60:], components="auto")
    assert (ids, questions) == (set(wild["id"][1 if word == "stuck" else 0 :]), [])


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("count", [1, 120])
def test_wrong_units_on_the_log_scale(factor, count):
    wild = amounts(true_rows(count, 31, seed=1), factor)
    assert found_in(amounts(true_rows(120, 30)), wild, logged=True) == (set(wild["id"]), [])


@pytest.mark.parametrize(
    ("logged", "factor"), [(True, 1000), (True, 10), (False, 3.28), (False, 1.8), (False, 0.1)]
)
def test_labels_alone_in_other_units_are_quarantined_or_if_many_asked_about(logged, factor):
    for count in (120, 1500):
        rows = amounts(true_rows(count, 30)) if logged else reported(true_rows(count, 30))
        ids, questions = found_in(rows.assign(y=factor * rows["y"]), logged=logged)
        assert (len(ids), len(questions)) == ((120, 0) if count == 120 else (0, 1))
        after = amounts(true_rows(120, 31)) if logged else reported(true_rows(120, 31))
        ids = found_in(rows.assign(y=factor * rows["y"]), after, logged=logged)[0]
        assert len(ids ^ set(rows["id"])) <= 3  # a neighbour may be off by chance


def test_a_break_in_one_large_batch_is_asked_about():
    assert len(found_in(reported(true_rows(400, 30, shift=12)))[1]) == 1


def test_a_few_late_rows_do_not_end_a_large_shift():
    assert found_in(reported(true_rows(1500, 30, shift=5)), CLEAN[:15]) == (set(), [])


def test_a_new_code_for_non_detects_is_found():
    rows = CLEAN.replace({"x1": {"<4.2": "2.1"}})
    assert found_in(rows) == (set(rows["id"][rows["x1"] == "2.1"]), [])


def test_a_wrong_month_that_would_cost_most_of_the_window_is_found():
    typo = reported(true_rows(1, 85))
    assert found_in(typo) == found_in(CLEAN, typo) == (set(typo["id"]), [])
    assert found_in(reported(true_rows(10, 50))) == (set(), [])


@pytest.mark.parametrize("components", [1, "auto"])
@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("change", [{"shift": 5}, {"shift": -1.5}, {"slope": -1, "shift": 10}])
def test_real_changes_get_through_but_not_a_wild_label_among_them(change, logged, components):
    rows = true_rows(1500, 30, **change)
    rows.loc[700, "y"] += 40
    rows = amounts(rows) if logged else reported(rows)
    assert found_in(rows, logged=logged, components=components) == ({rows["id"][700]}, [])


def test_a_code_in_many_labels_is_no_change():
    rows = reported(true_rows(1000, 30))
    rows.loc[rows.index % 5 < 2, "y"] = -9
    assert found_in(rows) == (set(rows["id"][rows["y"] == -9]), [])


def test_rows_that_are_alike_by_nature_are_kept():
    nothing = reported(true_rows(2000, 30).assign(x1=0, x2=0, x3=0, x4=0, y=None))
    assert found_in(nothing) == (set(), [])
    coarse = true_rows(3000, 0, 40).assign(x3=5, x4=5, y=None).round({"x1": 0, "x2": 0})
    assert found_in(coarse[600:], old=coarse[:600].assign(y=OLD["y"])) == (set(), [])


def test_a_whole_batch_with_the_wrong_year_is_known_by_the_rows_after_it():
    wrong = reported(true_rows(120, 395))
    assert len(found_in(wrong)[1]) == 1 and found_in(wrong, window=None) == (set(), [])
    assert found_in(wrong, CLEAN) == (set(wrong["id"]), [])


def test_last_year_s_date_is_found_within_the_span_of_the_data():
    old, wrong = reported(true_rows(3000, 0, 730)), FAULTS["16 rows a year behind"][0](730)
    assert found_in(reported(true_rows(120, 730)), wrong, old=old) == (set(wrong["id"]), [])


def test_today_s_date_is_never_a_wrong_year():
    rows = CLEAN.assign(time=pd.Timestamp.now().floor("s"))
    assert found_in(rows) == found_in(rows[:3], window=None) == (set(), [])


def test_labels_are_not_blamed_when_a_dead_column_misleads_the_champion():
    rows = true_rows(2100, 0, 31)
    rows["y"] += 3 * rows["x1"]
    rows.loc[600:, "x1"] = 0.0
    rows.loc[650, "y"] += 60
    data, new = dataset(reported(rows)), rows.index >= 600
    model = fit(data.X[~new], data.y[~new], data.layout, QUICK)
    found = screen(data, Standing(~new, new, new, ~new, np.cumsum(new)), model, WINDOW)
    assert (list(rows.index[~found.sound]), found.questions, found.notes) == ([650], [], [])
