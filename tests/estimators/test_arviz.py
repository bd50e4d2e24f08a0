import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray

from censreg import CensoredClassifier
from censreg.flows.tracking.fits import write_draws
from model_rows import linear_rows, quick

with warnings.catch_warnings(action="ignore"):
    import arviz

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning", "ignore:::arviz")

MODELS = {
    "one component": quick(),
    "a pool": quick(n_components="auto"),
    "a mixture": quick(n_components=2, dropout=True),
    "a classifier": quick(CensoredClassifier),
}


@pytest.mark.parametrize("kind", MODELS)
def test_arviz_takes_the_draws_and_the_logged_file_whole(kind, tmp_path):
    X, y, _ = linear_rows(150)
    model = MODELS[kind].fit(X, y > 2 if kind == "a classifier" else y)
    record = model._model.record
    write_draws(tmp_path, record, model.posterior_)
    logged = xarray.load_datatree(tmp_path / "posterior.nc")
    for tree in (model.to_arviz(), arviz.from_netcdf(tmp_path / "posterior.nc")):
        table = arviz.summary(tree, round_to="none")
        assert list(table["r_hat"]) == pytest.approx(list(record.rhat.values()))
        assert np.isfinite(arviz.rhat(tree)["beta"]).all()
        assert np.isfinite(arviz.summary(tree, group="covariate_model")["mean"]).all()
        arviz.plot_trace(tree)
        plt.close("all")
    for name, part in model.posterior_.items():  # where the first release's file has them
        assert np.array_equal(logged["posterior"][name], part)
