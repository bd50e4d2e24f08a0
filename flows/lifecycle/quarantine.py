"""Screening the journal's rows, by what the champion and earlier trainings made of them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from censreg.arrays import Ints, Mask
from censreg.errors import count_of, quoted
from censreg.evaluation.contenders import RowKeys, as_seen_by
from censreg.evaluation.screening import screen
from censreg.evaluation.screening.findings import Standing
from censreg.model.fitted import Fitted
from censreg.project.file import Project
from censreg.tables.dataset import Dataset

from ..home.journal.reading import Entry


class Past(NamedTuple):
    """The champion, if there is one. A mark is the journal's last number at a training."""

    model: Fitted | None = None
    rows: RowKeys | None = None
    mark: int = 0
    latest_mark: int = 0  # of any version
    columns: Sequence[str] = ()  # the only ones that patterns may match, if it is given


class Screened(NamedTuple):
    sound: Mask
    verdicts: list[tuple[Entry, str]]  # each screened row's reason for quarantine, or ""
    questions: list[str]
    notes: list[str]

    @property
    def newly_doubted(self) -> Counter[str]:
        return Counter(why for entry, why in self.verdicts if why and not entry.in_quarantine)


def screened(
    project: Project, data: Dataset, numbers: Ints, entries: list[Entry], past: Past
) -> Screened:
    """`numbers` holds each row's in the journal, or 0."""
    by_number, scored = {entry.number: entry for entry in entries}, numbers > 0
    own = [by_number[number] for number in numbers[scored].tolist()]
    facts = np.zeros((len(data), 3), int)
    facts[scored] = np.reshape(
        [(e.receipt, e.in_quarantine, e.is_readmitted) for e in own], (-1, 3)
    )
    receipts, quarantined, readmitted = facts.T

    taken_up_to = past.mark
    if past.rows and own and (theirs := as_seen_by(past.model, data)):
        # A champion that `train` made has a mark, but has seen none of the rows before it.
        taken_up_to = numbers[past.rows.find(theirs).present & (numbers <= past.mark)].max(
            initial=0
        )
    is_screened = scored & (readmitted == 0)
    unsettled = is_screened & ((quarantined > 0) | (receipts > past.mark) | (numbers > taken_up_to))
    met = (quarantined > 0) | (receipts <= past.latest_mark)
    standing = Standing(~scored, is_screened, unsettled, met, receipts)
    found = screen(data, standing, past.model, project.settings.training.span)
    questions = [
        f"{text} They came from {quoted(dict.fromkeys(by_number[n].source for n in numbers[rows]))}"
        ". If they are right, use `censreg promote`. If not, exclude them with `censreg journal`."
        for text, rows in found.questions
    ]
    verdicts = list(zip(own, found.reasons[scored].tolist(), strict=True))
    return Screened(found.sound, verdicts, questions, found.notes)


def held_out_text(count: int, reason: str, when: str = "") -> str:
    return (
        f"{count_of(count, 'row')} {when}held out of training, in quarantine. {reason} See "
        "`censreg journal PROJECT --excluded`, and correct such a row, readmit it or exclude it."
    )
