from censreg.evaluation.rivals.substitution import no_covariates
from censreg.evaluation.rivals.trees import boosted_trees
from evaluation_rows import QUICK, dataset


def test_trees_are_tuned_even_where_all_training_rows_share_one_time():
    train = dataset(200, lambda frame: frame.eval("day = 1", inplace=True), time="day")
    test = dataset(200, seed=1)
    trees, nothing = (
        rival(train, test, QUICK).logpdf(test.y).mean() for rival in (boosted_trees, no_covariates)
    )
    assert trees > nothing + 0.3
