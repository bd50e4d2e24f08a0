from censreg.evaluation import rivals
from evaluation_rows import QUICK, dataset


def test_trees_are_tuned_even_where_all_training_rows_share_one_time():
    train = dataset(200, lambda frame: frame.eval("day = 1", inplace=True), time="day")
    test = dataset(200, seed=1)
    trees, nothing = (
        rival(train, test, QUICK).logpdf(test.y).mean()
        for rival in (rivals.boosted_trees, rivals.no_covariates)
    )
    assert trees > nothing + 0.3
