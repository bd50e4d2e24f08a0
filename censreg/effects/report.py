"""A study as one HTML page, which needs no other file."""

import base64
import tempfile
from datetime import date
from importlib import metadata
from pathlib import Path

import jinja2
import numpy as np

from ..evaluation import plots
from ..model.inference.diagnostics import LEAST_ESS, MOST_RHAT
from ..sampler.prior import Prior
from .contrasts import measure_of
from .exposures import Exposure
from .figures import amount, with_interval
from .forest import forest
from .shortcuts import signed_columns
from .study import Study


def outcome_in_words(study: Study) -> str:
    layout, measure = study.model.design.layout, measure_of(study.model.design).capitalize()
    if layout.classes:
        return f"{measure} of {layout.response} = {layout.classes[1]}, against {layout.classes[0]}"
    return f"{measure} in {layout.response}"


def limits_in_words(exposure: Exposure) -> str:
    lower, upper = (
        " to ".join(dict.fromkeys(map(amount, [*side[:1], *side[-1:]])))
        for side in (exposure.limits, exposure.ceilings)
    )
    return "; ".join(filter(None, [lower, upper and f"upper: {upper}"]))


def report(study: Study, name: str, warnings: list[str]) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "with_interval": with_interval,
        "amount": amount,
        "limits": limits_in_words,
        "count": "{:,.0f}".format,
        "percent": "{:.1%}".format,
    }
    page = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    sample, rows = study.sample, study.table.to_dict("records")
    adjustments = {each.column: each for each in sample.having("adjustment")}
    gaps = {
        column: count
        for column, each in ({v.column: v for v in sample.having("exposure")} | adjustments).items()
        if (count := int((np.isinf(each.lower) & np.isinf(each.upper)).sum()))
    }
    with tempfile.TemporaryDirectory() as scratch:
        forest(forest_path := Path(scratch) / "forest.png", study.table, outcome_in_words(study))
        plots.traces(traces_path := Path(scratch) / "traces.png", study.model)
        pictures = [base64.b64encode(p.read_bytes()).decode() for p in (forest_path, traces_path)]
    return page.render(
        name=name,
        study=study,
        layout=sample.read.layout,
        record=study.model.record,
        outcome=outcome_in_words(study),
        effects=[row for row in rows if row["role"] != "adjustment"],
        others=[row for row in rows if row["role"] == "adjustment"],
        adjustments=adjustments.values(),
        gaps=gaps,
        notes=dict.fromkeys(note for table in sample.read.tables for note in table.notes),
        signed=signed_columns(sample),
        is_weak=study.options.prior == Prior.weak(),
        pictures=pictures,
        standards=(MOST_RHAT, LEAST_ESS),
        warnings=warnings,
        made=f"censreg {metadata.version('censreg')}, on {date.today()}",
    )
