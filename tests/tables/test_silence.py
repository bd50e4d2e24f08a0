import numpy as np
import pytest

from censreg import Censored
from censreg.tables.marking.layout import Layout
from censreg.tables.silence import silences, silent_now

LAYOUT = Layout(columns=[f"ap{k}" for k in range(12)])
SPOTS = np.random.default_rng(0).uniform(0, 110, 1000)


def scans(spots, dead=(), rows=slice(0)):
    """Along a hall, each access point is heard within about 25 m."""
    noise = 3 * np.random.default_rng(1).normal(size=(len(spots), 12))
    strength = -40 - 2 * np.abs(spots[:, None] - 10 * np.arange(12)) + noise
    strength[rows, list(dead)] = -200
    return Censored.below(strength.clip(-90), strength < -90)


def test_columns_that_die_together_are_found_in_the_order_of_time():
    X, order = (
        scans(SPOTS, [3, 4, 5, 9], slice(800, None)),
        np.random.default_rng(2).permutation(1000),
    )
    found = silences(X[order], LAYOUT, order.astype(float))
    assert silent_now(found) == ["ap3", "ap4", "ap5", "ap9"]
    assert all(780 < order[rows].min() <= 800 and order[rows].max() == 999 for _, rows, _ in found)


def test_a_silence_ends_when_the_column_is_heard_again():
    [(column, rows, lasts)] = silences(scans(SPOTS, [5], slice(400, 600)), LAYOUT, None)
    assert (column, lasts) == ("ap5", False) and set(range(400, 600)) <= set(rows)
    assert len(rows) < 220


@pytest.mark.parametrize("spots", [np.r_[SPOTS, SPOTS[:300] / 10], np.sort(SPOTS)])
def test_a_column_is_not_silent_where_it_was_never_heard(spots):
    assert silences(scans(spots), LAYOUT, None) == []


def test_rows_that_hear_nothing_silence_no_column():
    assert silences(scans(SPOTS, range(12), slice(600, None)), LAYOUT, None) == []


@pytest.mark.parametrize("strays", [[970], [600, 700, 800, 900]])
def test_a_stray_detection_does_not_end_a_silence(strays):
    X = scans(SPOTS, [5], slice(500, None))
    X.lower[strays, 5] = X.upper[strays, 5] = -80
    assert silent_now(silences(X, LAYOUT, None)) == ["ap5"]
