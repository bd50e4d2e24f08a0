"""The tables of backtests, of comparisons and of the paper's experiments."""

from censreg.errors import count_of

from ..runtime.text import Account, Result, columns, number

_SCORES = {
    "log_score": ("log score", ".3f"),
    "rmse": ("RMSE", ".3g"),
    "crps": ("CRPS", ".3g"),
    "coverage": ("90% coverage", ".1%"),
    "brier": ("Brier", ".4f"),
    "auc": ("AUC", ".3f"),
}


def of_backtest(result: Result) -> Account:
    scored, made = count_of(result["rows"], "row"), count_of(result["folds"], "fold")
    heading = f"{scored} in {made} ({result['fold_kind']})."
    return _compared(result, heading, "settings" if result["vary"] else "method")


def of_comparison(result: Result) -> Account:
    rows = count_of(result["rows"], "labelled row")
    heading = {
        "models": f"The versions, on {rows} that none of them was fitted to.",
        "twins": f"The versions' twins, on {rows} that none of those was fitted to.",
        "new twins": f"New twins with the versions' settings, on a holdout of {rows}.",
    }[result["basis"]]
    return _compared(result, heading, "version")


def _compared(result: Result, heading: str, kind: str) -> Account:
    methods, baseline = result["methods"], result["baseline"]
    scores = [key for key in _SCORES if key in methods[baseline]]
    rows = [
        [name, *(cell for key in scores for cell in _pair(figures, key, name == baseline))]
        for name, figures in methods.items()
    ]
    table = columns([kind, *(title for key in scores for title in (_SCORES[key][0], ""))], rows)
    legend = f"Beside each figure: its difference from that of {baseline} (and its standard error)."
    return Account("Compared", result["verdict"], [heading, *table, legend, result["verdict"]])


def _pair(figures: Result, key: str, is_baseline: bool) -> tuple[str, str]:
    form = _SCORES[key][1]
    form_of_gap = ".2g" if form == ".3g" else form
    gap = number(figures[f"{key}_difference"], f"+{form_of_gap}")
    error = number(figures[f"{key}_difference_se"], form_of_gap)
    return number(figures[key], form), "" if is_baseline else f"{gap} ({error})"


def of_reproduction(result: Result) -> Account:
    lines = []
    for table in result["tables"].values():
        rows = [[name, *map(_figure, row.values())] for name, row in table["rows"].items()]
        lines += [table["title"], *columns(["", *next(iter(table["rows"].values()))], rows), ""]
    return Account("Reproduced", f"Ran {count_of(len(result['tables']), 'experiment')}.", lines)


def _figure(value: float | None) -> str:
    return number(value, ".0f" if value and abs(value) >= 100 else ".3g")
