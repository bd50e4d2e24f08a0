"""What was scored or imputed."""

from censreg.errors import count_of

from ..runtime.text import Account, Result, nearby, number


def of_scoring(result: Result) -> Account:
    rows, log_score = count_of(result["rows"], "row"), number(result["log_score"])
    lines = [f"Scored {rows} with version {result['version']} into {result['out']}."]
    if result["labelled"]:
        lines += [f"Log score per row on the {result['labelled']:,} with a response: {log_score}"]
    return Account("PartlyScored" if result.get("rejected_rows") else "Scored", lines[0], lines)


def of_inbox(result: Result) -> Account:
    lines = [f"Scored {count_of(len(result['scored']), 'file')} in {nearby(result['inbox'])}."]
    lines += [f"Set aside {name}: {reason}" for name, reason in result["set_aside"].items()]
    states = {"set_aside": "SetAside", "stuck": "Stuck", "rejected_rows": "PartlyScored"}
    states |= {"scored": "Scored", "delayed": "Delayed"}
    state = next((name for key, name in states.items() if result[key]), "Empty")
    aside = f" Set aside {count_of(len(result['set_aside']), 'file')}." * bool(result["set_aside"])
    return Account(state, lines[0] + aside, lines)


def of_imputing(result: Result) -> Account:
    lines = [
        f"Wrote {count_of(result['rows'], 'row')} as they stand (.imp 0) and completed (.imp 1 to "
        f"{result['size']}) into {result['out']}.",
        "In R, mice::as.mids() reads that table.",
        *(f"Of the model behind them: {text}" for text in result["caveats"]),
    ]
    return Account("Imputed", lines[0], lines)
