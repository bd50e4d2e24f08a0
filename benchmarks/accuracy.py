"""Backtests with default settings on the real sets, and "auto" on the paper's problem."""

import argparse
import time

from censreg import CensoredRegressor
from censreg.evaluation import backtest
from censreg.model.options import Options
from censreg.paper.simulation import paper_problem
from problems import WIFI, real_rows

SETS = ("kwale_groundwater", "wqp_pearl_river", "wqp_sodium", "nhanes_voc_smoking", *WIFI)


def real(name: str, folds: int) -> None:
    data, started = real_rows(name), time.process_time()
    made, options = (
        backtest.plan(data, folds, None, None),
        Options(n_components="auto", random_state=0),
    )
    results = [backtest.run_fold(data, made, index, options, False) for index in range(len(made))]
    methods = backtest.compare(data, results).methods
    ours = methods[backtest.OURS]
    print(
        f"{name}: {data.labelled.sum():,} rows, log score {ours['log_score']:.3f}, CRPS "
        f"{ours['crps']:.3f}, coverage {ours['coverage']:.1%}, components by fold "
        f"{[result.record.components for result in results]}, "
        f"{time.process_time() - started:.0f} CPU s"
    )
    substitutions = [method for method in methods if "limit" in method]
    for rival in (
        max(substitutions, key=lambda method: methods[method]["log_score"]),
        "boosted_trees",
    ):
        theirs = methods[rival]
        print(f"  {rival}: {_gap(theirs, 'log_score')}, {_gap(theirs, 'crps')}", flush=True)


def _gap(figures: dict[str, float], key: str) -> str:
    gap, error = figures[f"{key}_difference"], figures[f"{key}_difference_se"]
    return f"{key} {figures[key]:.3f} ({gap:+.3f}, se {error:.3f})"


def paper() -> None:
    for seed in (1, 2, 3):
        data, totals = paper_problem(seed=seed), []
        for model in (CensoredRegressor(), CensoredRegressor(n_components="auto")):
            model.set_params(random_state=0).fit(data.X[:1000], data.y[:1000])
            totals.append(model.predict_dist(data.X[1000:]).logpdf(data.y[1000:]).sum())
        gain = totals[1] - totals[0]
        print(
            f"paper's problem {seed}: auto chose {model.n_components_}, and gains {gain:.1f} nats"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"of paper, {', '.join(SETS)}")
    parser.add_argument("--folds", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.sets or ("paper", *SETS):
        if name == "paper":
            paper()
        else:
            real(name, arguments.folds)


if __name__ == "__main__":
    main()
