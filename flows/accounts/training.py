"""How a training went, and what became of its version."""

import textwrap
from collections.abc import Iterator

from censreg.errors import count_of, quoted

from ..runtime.text import Account, Result, number


def of_training(result: Result) -> Account:
    lines = list(_lines(result))
    return Account(result["outcome"].capitalize(), lines[-1], lines)


def _lines(result: Result) -> Iterator[str]:
    if "labelled" in result:
        unlabelled = f" and {result['unlabelled']:,} without" if result["unlabelled"] else ""
        yield (
            f"Read {count_of(result['labelled'], 'row')} with a response{unlabelled}. "
            f"{count_of(result['covariates'], 'covariate')}, "
            f"{result['censored_share']:.0%} censored."
        )
    if result.get("silent_columns"):
        yield f"Taken as missing since they went silent: {quoted(result['silent_columns'], 30)}."
    if result.get("skipped"):
        yield f"Skipped. {result['reason']}"
        return
    metrics, version = result["metrics"], result["version"]
    dropout = ", with random dropouts" if metrics["dropout"] else ""
    components = count_of(metrics["components"], "component")
    if chains := metrics.get("pool_chains"):
        yield f"Fitted a pool of {chains} chains. Those with the most weight have {components}."
    else:
        yield f"Fitted {components}{dropout}."
    yield from (textwrap.fill(text, 100, subsequent_indent="  ") for text in result["verdicts"])
    yield f"Log score per row on {metrics['rows_held_out']:,} held-out rows (higher is better):"
    yield f"  censreg             {number(metrics['log_score'])}"
    yield (
        f"  limit substituted   {number(metrics['log_score_limit'])}   censreg gains "
        f"{number(metrics['gain_over_limit'], '+.3f')} "
        f"(standard error {number(metrics['gain_over_limit_se'])})"
    )
    if "auc" in metrics:
        yield f"Brier score {number(metrics['brier'])}, AUC {number(metrics['auc'])}."
    else:
        yield (
            f"RMSE {number(metrics['rmse'], '.4g')}{' on the log scale' * result['log_response']}. "
            f"The 90% intervals covered {number(metrics['coverage_90'], '.0%')}."
        )
    outcome = "is the champion" if result["promoted"] else "was not promoted"
    yield f"Version {version} {outcome}. {result['reason']}"
