"""Programs are written against these. A name may be added here, but never removed or renamed."""

import inspect
import subprocess
import sys
from importlib import import_module

import pytest
from sklearn.base import BaseEstimator
from typer.main import get_command

import censreg
from censreg.flows.cli.common import app
from model_rows import linear_rows, quick

ESTIMATOR = (
    "auxiliary controls categorical log n_components update scan_probability prior chains draws "
    "warmup n_jobs random_state dropout random_intercepts"
)
CALLS = {
    "Censored": "lower upper columns",
    "Censored.below": "values censored",
    "CensoredRegressor": ESTIMATOR,
    "CensoredRegressor.fit": "self X y groups sample_weight strata",
    "CensoredRegressor.predict": "self X groups",
    "CensoredRegressor.predict_dist": "self X strategy groups",
    "CensoredRegressor.score": "self X y sample_weight",
    "CensoredRegressor.impute": "self X y size groups",
    "CensoredRegressor.summary": "self level",
    "CensoredRegressor.save": "self path",
    "CensoredClassifier": f"link {ESTIMATOR}",
    "CensoredClassifier.predict_proba": "self X strategy groups",
    "Prior": "intercept_sd control_sd beta_sd gamma_sd sigma2 omega",
    "Prior.paper": "",
    "Prior.weak": "",
    "load": "path",
    "posterior_correlation": "omega beta sigma censored",
    "read": "project",
    "schema": "project",
    "scorer": "name",
    "truncated_mvn": "mean cov lower upper size rng",
}
FLOWS = {
    "backtest.backtest": "project {home} folds=5 retrain_every=None dask=None vary=()",
    "compare.compare": "project versions=() {home} plot=None",
    "effects.effects": "project out='effects.html' {home}",
    "impute.impute": "project file out {home} size=20 version=None",
    "monitor.monitor": "project {home}",
    "reproduce.reproduce": "home=None quick=False radio=None",
    "score.score": (
        "project file out {home} exact=False journal=True skip_bad_rows=False version=None"
    ),
    "score.score_inbox": "project {home}",
    "train.retrain": "project {home}",
    "train.train": "project {home} promote=True",
    "validate.validate": "project data=None overrides=() cells=None",
}
ERRORS = {"CensregError", "CensregWarning", "InputError", "SamplingError"}
PROJECT = "--data --set --home --json"
COMMANDS = {
    "backtest": f"--folds --retrain-every --dask --vary {PROJECT}",
    "compare": f"--plot {PROJECT}",
    "effects": f"--out {PROJECT}",
    "history": PROJECT,
    "impute": f"--out --size --version {PROJECT}",
    "inbox": PROJECT,
    "init": "--response --example --out --force --json",
    "journal": (
        "--id --row --source --since --before --excluded --reason --out --history --exclude "
        f"--readmit --accept-loss --move {PROJECT}"
    ),
    "label": PROJECT,
    "promote": f"--reason {PROJECT}",
    "reproduce": "--quick --radio --home --json",
    "resume": f"--reason {PROJECT}",
    "retrain": PROJECT,
    "compile": "--json",
    "rollback": f"--reason {PROJECT}",
    "score": f"--out --exact --no-journal --skip-bad-rows --version {PROJECT}",
    "simulate": "--out --rows --groups --correlation --censored --auxiliary --seed --force --json",
    "status": f"--check {PROJECT}",
    "summary": f"--version --out --plot {PROJECT}",
    "train": f"--no-promote {PROJECT}",
    "deploy": f"--work-pool {PROJECT}",
    "serve": f"--port --host {PROJECT}",
    "ui": "--port --home --json",
    "up": f"--port --host {PROJECT}",
    "validate": f"--cells {PROJECT}",
}


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_names_and_arguments():
    assert set(censreg.__all__) == {name.partition(".")[0] for name in CALLS} | ERRORS
    for name, arguments in CALLS.items():
        thing = censreg
        for part in name.split("."):
            thing = getattr(thing, part)
        assert " ".join(inspect.signature(thing).parameters) == arguments, name


@pytest.mark.parametrize("name", FLOWS)
def test_flows_and_their_arguments(name):
    """Stored deployments name a flow, its module and its arguments."""
    module, function = name.split(".")
    flow = getattr(import_module(f"censreg.flows.{module}"), function)
    arguments = inspect.signature(flow.fn).parameters.values()
    written = " ".join(str(each.replace(annotation=each.empty)) for each in arguments)
    assert written == FLOWS[name].format(home="home=None data=None overrides=()")
    assert flow.name == f"censreg-{function.replace('_', '-')}"


def test_the_entry_points_that_logged_models_and_installed_commands_name():
    assert callable(import_module("censreg.flows.pyfunc")._load_pyfunc)
    assert callable(import_module("censreg.flows.cli").main)


def test_the_calls_on_versions():
    versions = import_module("censreg.flows.versions")
    calls = {
        n: " ".join(inspect.signature(getattr(versions, n)).parameters) for n in versions.__all__
    }
    assert calls == {
        "load": "project version home",
        "promote": "project version reason home",
        "resume": "project reason home",
        "rollback": "project reason home",
    }


def test_attributes():
    X, y, _ = linear_rows(50)
    model = quick().fit(X, y)
    assert public(model) - public(BaseEstimator) - set(model.get_params()) == {
        "fit", "predict", "predict_dist", "score", "impute", "summary", "save", "posterior_",
        "n_components_", "dropout_", "n_features_in_",
        "set_fit_request", "set_predict_request", "set_score_request", "to_arviz",
    }  # fmt: skip
    assert public(model.predict_dist(X[:1])) == {
        "mean", "std", "quantile", "cdf", "sf", "logpdf", "sample",
    }  # fmt: skip
    assert public(X) == {
        "lower", "upper", "columns", "shape", "ndim", "observed", "censored", "missing", "below",
    }  # fmt: skip
    assert {name: part.dims[2:] for name, part in model.posterior_.items()} == {
        "beta": ("covariate",),
        "intercept": (),
        "sigma": (),
        "gamma": ("r", "p"),
        "omega": ("p", "p_other"),
    }


def test_commands_and_flags():
    flags = {
        name: " ".join(flag for option in command.params for flag in option.opts if "--" in flag)
        for name, command in get_command(app).commands.items()
    }
    assert flags == COMMANDS


def test_the_library_loads_neither_prefect_nor_mlflow():
    script = "import sys; from censreg import *; print({'prefect', 'mlflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True) == "set()\n"
