import numpy as np
import pytest
from scipy.stats import binom

from censreg.evaluation.coverage import Coverage


@pytest.mark.parametrize("rows", [20, 120, 400])
def test_a_warning_comes_where_the_binomial_tail_is_small(rows):
    for hits in range(rows + 1):
        tail = min(binom.cdf(hits, rows, 0.9), binom.sf(hits - 1, rows, 0.9))
        assert bool(Coverage(hits / rows, rows).doubts("it", "rows")) == (tail < 0.005), hits


def test_a_small_gap_or_a_few_groups_bring_no_warning():
    assert Coverage(0.89, 100_000).doubts("it", "rows") == []
    covered, groups = np.repeat([0.0, 0, 1, 1, 1, 1, 1, 1, 1, 1], 30), np.arange(300) // 30
    assert Coverage.of(covered, None).doubts("it", "rows")
    assert Coverage.of(covered, groups).doubts("it", "rows") == []
