"""How a fit went. These names are stored in a saved model."""

import numpy as np

from ..project.section import Section
from ..sampler.problem import Structure
from ..sampler.responses import KINDS
from .prediction.tails import Tail


class Verdict(Section):
    passed: bool
    text: str


class Record(Section):
    link: str
    components: int
    dropout: bool
    tail: Tail
    candidates: dict[str, float]  # the log scores by which "auto" chose, on the standardised scale
    seed: int
    labelled: int
    unlabelled: int
    sweeps: int  # of each chain, warm-up included
    joint_updates: int
    proposals: int
    fallbacks: int
    ess: dict[str, float | None]
    rhat: dict[str, float | None]
    predict: Verdict
    interpret: Verdict

    @property
    def structure(self) -> Structure:
        return Structure(KINDS[self.link], self.components, self.dropout)

    @property
    def ess_min(self) -> float:
        return float(np.min(np.array(list(self.ess.values()), float)))

    @property
    def rhat_max(self) -> float:
        return float(np.max(np.array(list(self.rhat.values()), float)))
