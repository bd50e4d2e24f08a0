"""The table of effects, and that of a pool's recipes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..arrays import Floats
from ..errors import InputError
from .caveats import CAVEATS, UNDETERMINED
from .design.standardise import Design
from .design.terms import Term
from .fitted import Fitted
from .pool.pool import Pool
from .posterior import Effects

UNRELIABLE = "chains not converged: do not report"
_BESIDE_POOL = "a short run beside a pool: do not report"


class Summary(pd.DataFrame):
    """A DataFrame that prints the two verdicts under itself. They are also in `attrs`."""

    def __repr__(self) -> str:
        table = self.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        return "\n".join([table, "", *self.attrs.get("verdicts", [])])

    def _repr_html_(self) -> str:
        from html import escape

        verdicts = "".join(f"<p>{escape(text)}</p>" for text in self.attrs.get("verdicts", []))
        return self.to_html(index=False, na_rep="", float_format="{:.4g}".format) + verdicts


def summarise(fitted: Fitted, level: float = 0.95) -> Summary:
    if not 0 < level < 1:
        raise InputError(f"level is the share that an interval holds, such as 0.95, not {level}.")
    design, record = fitted.design, fitted.record
    effects = Effects.of(design, fitted.draws)
    response = response_in_words(fitted)

    def row(name: str, draws: Floats, scale: str, term: Term | None = None) -> dict[str, Any]:
        if term and term.left_out:
            draws, note = np.full(1, np.nan), f"left out: {term.left_out}"
        else:
            note = _note(fitted, term)
        if record.components > 1 and not fitted.pool:
            scale += f", averaged within {record.components} components"
        lower, upper = interval(fitted, draws, level)
        return {
            "term": name,
            "estimate": draws.mean(),
            "sd": draws.std(),
            "lower": lower,
            "upper": upper,
            "scale": scale,
            "reference": design.levels[term.column][0] if term and term.level else "",
            "share_censored": term.censored_of_measured if term else np.nan,
            "ess": record.ess.get(name) or np.nan,
            "rhat": record.rhat.get(name) or np.nan,
            "note": note,
        }

    rows = [
        row(term.name, effects.beta[..., k], _scale_in_words(fitted, term), term)
        for k, term in enumerate(effects.terms)
    ]
    rows.append(row("(intercept)", effects.intercept, f"{response} where every term is 0"))
    if effects.has_sigma:
        rows.append(row("(sigma)", effects.sigma, f"residual sd of {response}"))
    if effects.group_sd is not None:
        rows.append(
            row("(group sd)", effects.group_sd, f"sd of the groups' intercepts, in {response}")
        )
    table = Summary(rows)
    table.attrs = {
        "level": level,
        "fit_to_predict": record.predict.passed,
        "fit_to_interpret": record.interpret.passed,
        "verdicts": [record.predict.text, fitted.interpretation.text],
    }
    return table


def interval(fitted: Fitted, draws: Floats, level: float) -> tuple[float, float]:
    """A survey's is Student's, since its standard errors may rest on few clusters."""
    ends = [(1 - level) / 2, (1 + level) / 2]
    if survey := fitted.record.survey:
        lower, upper = draws.mean() + draws.std() * stdtrit(survey.degrees_of_freedom, ends)
    else:
        lower, upper = np.quantile(draws, ends)
    return float(lower), float(upper)


def _note(fitted: Fitted, term: Term | None) -> str:
    if not fitted.record.interpret.passed:
        return _BESIDE_POOL if fitted.pool else UNRELIABLE
    is_shrunk = bool(term and term.role == "covariate")
    notes = [CAVEATS[key].note for key in fitted.caveats if is_shrunk or key != "shrunk"]
    return "; ".join(notes + [UNDETERMINED] * bool(term and term.name in fitted.undetermined))


def pool_table(pool: Pool) -> pd.DataFrame:
    """Its recipes, the heaviest first."""
    columns = {
        "recipe": [part.name for part in pool.parts],
        "weight": pool.blend.weights,
        "chains": [len(members.sizes) for members in pool.members],
        "components_kept": [members.sizes.mean() for members in pool.members],
        "power": pool.blend.powers,
    }
    return pd.DataFrame(columns).sort_values("weight", ascending=False)


def _on_scale(design: Design, term: Term) -> str:
    return f"log {term.column}" if term.column in design.layout.log else term.column


def response_in_words(fitted: Fitted) -> str:
    design = fitted.design
    return design.kind.in_words(_on_scale(design, design.response), design.layout.classes)


def _scale_in_words(fitted: Fitted, term: Term) -> str:
    design, response = fitted.design, response_in_words(fitted)
    if term.level is not None:
        return f"difference in {response} from the reference"
    return f"change in {response} per unit of {_on_scale(design, term)}"
