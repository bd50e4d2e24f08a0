"""Why a fit's intervals may be wrong, however well its chains have mixed."""

from typing import NamedTuple

from ..errors import count_of, quoted
from ..project.section import Section


class Caveat(NamedTuple):
    note: str  # beside an effect
    text: str


# A saved model lists its own by these keys.
CAVEATS = {
    "shrunk": Caveat(
        "shrunk towards 0",
        "The covariates' effects are shrunk towards 0, which suits prediction, so their intervals "
        'can miss. For effects to report, set prior = "weak".',
    ),
    "grouped": Caveat(
        "interval ignores the groups",
        "The intervals take the rows of a group as independent, so they can be far too narrow. "
        "Set random_intercepts = true.",
    ),
    "unweighted": Caveat(
        "unweighted",
        "A mixture or a pool takes no weights or strata, so this one describes the sample and not "
        "the population. To use the survey's design, set n_components = 1.",
    ),
}


UNDETERMINED = "the data hardly determine this"


class SurveyFacts(Section):
    """Of the rows that have a response and a weight."""

    clusters: int
    strata: int
    lonely_strata: list[str]

    @property
    def degrees_of_freedom(self) -> int:
        return self.clusters - self.strata

    @property
    def text(self) -> str:
        strata = f" in {self.strata:,} strata" * (self.strata > 1)
        text = (
            f"The intervals respect the survey's design: {count_of(self.clusters, 'sampling unit')}"
            f"{strata}, and so {count_of(self.degrees_of_freedom, 'degree')} of freedom."
        )
        lonely = (
            f" A stratum of one unit ({quoted(self.lonely_strata)}) is set against the mean of "
            "all, which errs on the wide side."
        )
        return text + lonely * bool(self.lonely_strata)
