import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from censreg import CensoredClassifier
from model_rows import as_text, linear_rows, quick

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")

EXCEPTIONS = {
    "check_supervised_y_2d": "a y of one column is taken as it is, with no warning",
    "check_sample_weight_equivalence_on_dense_data": "a survey's weight is no count of rows",
}
BRIEF = {"chains": 1, "draws": 20, "warmup": 20}


@parametrize_with_checks(
    [quick(**BRIEF), quick(CensoredClassifier, **BRIEF)],
    expected_failed_checks=lambda _: EXCEPTIONS,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_cross_validation_of_censored_cells():
    X, y, _ = linear_rows(300)
    assert cross_val_score(quick(draws=60), X, y, cv=3).min() > 0.5


def test_a_grid_search_over_a_pipeline_of_text():
    _, y, x = linear_rows(200)
    steps = make_pipeline(
        FunctionTransformer(lambda frame: frame[["a", "b", "c"]]), quick(draws=60)
    )
    grid = {"censoredregressor__auxiliary": [["a"], []]}
    search = GridSearchCV(steps, grid, cv=2).fit(as_text(np.c_[x, x]), y)
    assert search.best_params_ == {"censoredregressor__auxiliary": []}
