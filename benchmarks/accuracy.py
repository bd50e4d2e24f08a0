"""The default model against a calibrated forest and Gaussian process, on the real sets."""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from censreg.evaluation.rivals import RIVALS, Rival
from censreg.evaluation.scores import RowScores, grid_step, score_rows
from censreg.evaluation.splits import folds
from censreg.model.inference.fitting import fit
from censreg.model.options import Options
from censreg.model.prediction.distribution import Predictive
from censreg.standard_errors import mean_of
from censreg.tables.dataset import Dataset
from problems import real_project, real_rows

SETS = (
    "uji_library_wifi", "ujiindoorloc", "ujiindoorloc_wide", "drone_lte", "rome_nbiot",
    "ntu_carriers", "nhanes_voc_smoking", "nhanes_pfas", "nhanes_pressure", "olink_age",
    "olink_icu", "kola_gold", "red_lake", "wqp_sodium", "kwale_groundwater", "wqp_pearl_river",
)  # fmt: skip
# The same files with other responses. The defaults were not chosen on these.
SECOND_RESPONSES = (
    "uji_library_wifi:x", "ujiindoorloc:LONGITUDE", "ujiindoorloc_wide:LONGITUDE", "drone_lte:east",
    "ntu_carriers:nr_rsrp", "nhanes_xpt",
)  # fmt: skip
STRONGEST = ("forest", "gaussian_process")
HEADER = (
    "| Set | Rows | Columns | Better rival | Log score gain | Sd over seeds | RMSE | CRPS "
    "| 90% coverage | CPU | Gain over substituting |"
)


class Run(NamedTuple):
    scores: RowScores
    seconds: float  # of CPU, to fit and predict, over all folds


class Outcome(NamedTuple):
    line: str
    gain: float
    cpu: float
    spread: float


def ours(train: Dataset, test: Dataset, options: Options) -> Predictive:
    model = fit(train.X, train.y, train.layout, options, None, train.groups)
    if not model.record.predict.passed:
        print(f"{train.layout.response}: {model.record.predict.text}")
    return model.predictive(test.X, 1, forgiving=True)


def measure(name: str, seeds: int, count: int) -> Outcome:
    project, _, response = name.partition(":")
    overrides = [f"data.response={response}"] * bool(response)
    data = real_rows(project, overrides)
    options = Options.of(real_project(project)).changed(n_jobs=1, random_state=0)
    made, step = folds(data, count), grid_step(data.y)

    def run(method: Rival, seed: int = 0) -> Run:
        parts, seconds = [], 0.0
        for train, test in ((data[fold.train], data[fold.test]) for fold in made):
            started = time.process_time()
            predictive = method(train, test, options.changed(random_state=seed))
            seconds += time.process_time() - started
            parts.append(score_rows(predictive, test.y, step))
        return Run(RowScores.joined(parts), seconds)

    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        few = data[data.labelled & (np.cumsum(data.labelled) % (data.labelled.sum() // 50) == 0)]
        for method in (ours, *(RIVALS[rival] for rival in STRONGEST)):
            method(few, few, options)  # so that no import is timed
        own, rivals = (
            [run(ours, seed) for seed in range(seeds)],
            [run(RIVALS[r]) for r in STRONGEST],
        )
        substituted = run(RIVALS["censreg_substituted"])
    rows = np.concatenate([np.flatnonzero(fold.test) for fold in made])
    return _outcome(name, data, rows, own, rivals, substituted)


def _outcome(
    name: str, data: Dataset, rows: np.ndarray, own: list[Run], rivals: list[Run], substituted: Run
) -> Outcome:
    """Each row's score is averaged over the seeds. Each measure takes its own better rival."""
    groups = None if data.groups is None else data.groups[rows]
    scores = RowScores(*np.mean([run.scores for run in own], axis=0))

    def ratio(field: str, power: float) -> str:
        mine, measured = getattr(scores, field), ~np.isnan(scores.crps)
        theirs = min((getattr(run.scores, field) for run in rivals), key=np.nanmean)
        gap = mean_of((mine - theirs)[measured], None if groups is None else groups[measured])
        unit = np.nanmean(theirs)
        return f"{(1 + gap.value / unit) ** power:.3f} ({power * gap.se / unit:.3f})"

    best = int(np.argmax([run.scores.log_score.mean() for run in rivals]))
    gain = mean_of(scores.log_score - rivals[best].scores.log_score, groups)
    over_substituted = mean_of(scores.log_score - substituted.scores.log_score, groups)
    spread = float(np.std([run.scores.log_score.mean() for run in own], ddof=len(own) > 1))
    covered = mean_of(np.mean([run.scores.covered for run in own], axis=0), groups)
    coverage = f"{covered.value:.1%} ({covered.se:.1%})"
    cpu = float(np.mean([run.seconds for run in own]) / sum(run.seconds for run in rivals))
    cells = [
        f"`{name}`", f"{len(rows):,}", str(data.X.shape[1]), ("forest", "process")[best],
        f"{gain.value:+.3f} ({gain.se:.3f})", f"{spread:.3f}", ratio("squared_error", 0.5),
        *(["", ""] if scores.is_binary else [ratio("crps", 1), coverage]),
        f"{cpu:.1f}", f"{over_substituted.value:+.3f} ({over_substituted.se:.3f})",
    ]  # fmt: skip
    return Outcome(f"| {' | '.join(cells)} |", gain.value, cpu, spread)


def report(names: list[str], measured: Callable[[str], Outcome], jobs: int) -> None:
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    outcomes = []
    with ProcessPoolExecutor(jobs) as pool:
        for outcome in pool.map(measured, names):
            print(outcome.line, flush=True)
            outcomes.append(outcome[1:])
    gains, cpus, spreads = np.transpose(outcomes)
    print(
        f"Gain: mean {gains.mean():+.3f}, worst {gains.min():+.3f}. CPU: median "
        f"{np.median(cpus):.1f}, most {cpus.max():.1f}. Sd over seeds: median "
        f"{np.median(spreads):.3f}, most {spreads.max():.3f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(SETS)}; or `second`")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2, help="sets at once, each on one core")
    arguments = parser.parse_args()
    names = SECOND_RESPONSES if arguments.sets == ["second"] else arguments.sets or SETS
    report([*names], partial(measure, seeds=arguments.seeds, count=arguments.folds), arguments.jobs)


if __name__ == "__main__":
    main()
