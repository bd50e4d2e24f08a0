"""Methods, settings or versions that were scored on the same rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import AnyArray, Floats, Ints
from ..errors import count_of
from ..standard_errors import critical_value, mean_of
from .gains import Gain
from .scores import RowScores


class Comparison(NamedTuple):
    rows: Ints
    scores: dict[str, RowScores]
    methods: dict[str, dict[str, Any]]  # each difference is its figure less the baseline's
    baseline: str
    best: str
    beyond_noise: bool  # whether the best beats every other so
    verdict: str
    critical: float  # the standard errors that a lead must exceed
    seconds: Mapping[str, float] = {}  # apart from the figures, which a seed repeats

    @classmethod
    def of(
        cls,
        scores: dict[str, RowScores],
        rows: Ints,
        groups: AnyArray | None,
        on_one_scale: bool = True,
        ours: str | None = None,
        folds: Ints | None = None,
    ) -> "Comparison":
        """Errors cannot be compared across scales.

        The baseline is `ours`, which is then judged against its strongest rival, or else the best.
        """
        groups = None if groups is None else groups[rows]
        means = {n: np.nan_to_num(own.log_score.mean(), nan=-np.inf) for n, own in scores.items()}
        ranked = sorted(scores, key=lambda name: -means[name])
        if ours:
            rival = next(name for name in ranked if not name.startswith(ours))
            ranked = [name for name in ranked if name in (ours, rival)]
        best, *others = ranked
        gains = {n: Gain.of(scores[best].log_score, scores[n].log_score, groups) for n in others}
        leads = {n: scores[best].log_score - scores[n].log_score for n in others}
        unsteady = [
            n for n in others if folds is not None and _folds_disagree(leads[n], groups, folds)
        ]
        close = [name for name in others if not gains[name].is_beyond_noise or name in unsteady]
        nearest, more = (close or others)[0], len(close or others) - 1
        verdict = f"The strongest rival is {rival}. " if ours else ""
        verdict += f"{best} leads {nearest} by {gains[nearest]}"
        why = _why_close(gains[nearest], "rows" if groups is None else "groups")
        verdict += f", which is within noise{why}." if close else ", which is beyond noise."
        verdict += f" So is its gain over {count_of(more, 'other')}." * bool(more)
        if not close and groups is not None and len(set(groups)) == 1:
            verdict += " All rows are of one group, so this may not hold for others."
        baseline = ours or best
        methods = {
            n: _figures(s, scores[baseline], groups, on_one_scale) for n, s in scores.items()
        }
        return cls(
            rows, scores, methods, baseline, best, not close, verdict, gains[nearest].critical
        )

    def facts(self) -> dict[str, Any]:
        names = ("methods", "baseline", "best", "beyond_noise", "verdict")
        return {"rows": len(self.rows)} | {name: getattr(self, name) for name in names}


def _folds_disagree(leads: Floats, groups: AnyArray | None, folds: Ints) -> bool:
    """Each fold has fits of its own, so the folds show the samplers' error, which rows do not."""
    lead, by_row = mean_of(leads, groups)
    by_fit = np.sqrt(max(mean_of(leads, folds).se ** 2 - by_row**2, 0))
    return bool(lead < np.hypot(2 * by_row, critical_value(len(leads), folds) * by_fit))


def _why_close(gain: Gain, units: str) -> str:
    if gain.is_beyond_noise:
        return ", since the folds disagree"
    return f" for so few {units}" * gain._replace(critical=2.0).is_beyond_noise


def _figures(
    own: RowScores, ours: RowScores, groups: AnyArray | None, on_one_scale: bool
) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    own_means, our_means, our_values = own.means, ours.means, ours.by_name
    for name, theirs in own.by_name.items():
        if not on_one_scale and name in ("rmse", "crps"):
            continue
        measured = ~np.isnan(our_values[name])
        units = None if groups is None else groups[measured]
        gap = mean_of((theirs - our_values[name])[measured], units)
        # A difference of roots is the difference of squares over the roots' sum.
        divisor = own_means[name] + our_means[name] if name == "rmse" else 1.0
        figures[name] = own_means[name]
        figures[f"{name}_difference"] = gap.value / divisor
        figures[f"{name}_difference_se"] = gap.se / divisor
    return figures | {"log_score_se": mean_of(own.log_score, groups).se}
