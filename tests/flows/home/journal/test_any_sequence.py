"""Any mix of scoring, resending, labelling and correcting, against a plain model of the result."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count

import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from censreg.flows.home.journal import exclusion
from censreg.flows.home.journal.listing import Choice
from censreg.flows.home.journal.reading import for_training
from journal_bench import UNHEARD, Bench

COLUMNS = ["x1", "x2", "x3", "y"]
SOURCES = st.sampled_from(["today.csv", "other.csv", "key", None])
PICK = st.integers(0, 1000)


@dataclass
class Sample:
    id: str | None
    cells: dict
    version: int  # that first answered it
    labels: set = field(default_factory=set)  # all that it was ever given
    said: dict = field(default_factory=dict)  # what each source last sent
    excluded: bool = False


class Journalling(RuleBasedStateMachine):
    def __init__(self, folder, versions):
        super().__init__()
        self.bench, self.versions = Bench(folder, *versions[:2]), versions[1:]
        self.samples, self.sent, self.stored = [], [], set()
        self.values = (n / 64 for n in count(1))

    def send(self, source, pairs):
        records = [{"id": sample.id} | cells for sample, cells in pairs]
        if source and source.endswith(".csv"):
            self.bench.score(pd.DataFrame(records, dtype=object), source)
        else:
            self.bench.post(records, source)
        for sample, cells in pairs:
            if sample.said.get(source) != cells:
                sample.cells |= {name: cell for name, cell in cells.items() if cell is not None}
            sample.said[source] = cells
            sample.labels |= {cells["y"]} - {None}
        if source or all(sample.id for sample, _ in pairs):  # else it cannot be told again
            self.sent.append((source, pairs))

    def with_id(self, pick):
        named = [sample for sample in self.samples if sample.id not in (None, "NA")]
        return named[pick % len(named)]

    def has_ids(self):
        return any(sample.id not in (None, "NA") for sample in self.samples)

    @rule(
        source=SOURCES,
        ids=st.sampled_from([None, "NA", "own"]),
        unheard=st.integers(0, 2),
        labelled=st.booleans(),
    )
    def score_new_rows(self, source, ids, unheard, labelled, pairs=()):
        for place in range(unheard + 2):
            cells = UNHEARD | ({} if place < unheard else {"x1": next(self.values)})
            cells["y"] = next(self.values) if labelled else None
            name = f"s{len(self.samples)}" if ids == "own" else ids
            self.samples.append(Sample(name, {"y": None}, self.bench.served.version))
            pairs = [*pairs, (self.samples[-1], cells)]
        self.send(source, pairs)
        if not source and ids == "NA":
            self.sent.pop()

    @precondition(lambda self: self.sent)
    @rule(pick=PICK)
    def resend(self, pick):
        self.send(*self.sent[pick % len(self.sent)])

    @precondition(lambda self: self.sent)
    @rule(pick=PICK, grown=st.booleans())
    def resend_with_its_blank_labels_filled(self, pick, grown):
        source, pairs = self.sent[pick % len(self.sent)]
        if source and all(sample.cells["y"] is None for sample, _ in pairs):
            pairs = [(sample, cells | {"y": next(self.values)}) for sample, cells in pairs]
            self.score_new_rows(source, None, 1, True, pairs) if grown else self.send(source, pairs)

    @precondition(has_ids)
    @rule(pick=PICK, source=SOURCES, column=st.sampled_from(COLUMNS), blanks=st.booleans())
    def correct_by_scoring(self, pick, source, column, blanks):
        sample = self.with_id(pick)
        rest = dict.fromkeys(COLUMNS) if blanks else sample.cells
        self.send(source, [(sample, rest | {column: next(self.values)})])

    @precondition(has_ids)
    @rule(pick=PICK, value=st.sampled_from([-1.0, -2.0]))
    def label(self, pick, value):
        sample = self.with_id(pick)
        result = self.bench.label([{"id": sample.id, "y": value}, {"id": "nobody", "y": 0}])
        outcome = {None: "labelled", value: "unchanged"}.get(sample.cells["y"], "corrected")
        assert result[outcome] == 1 and result["unknown"] == ["nobody"]
        sample.cells["y"] = value
        sample.labels.add(value)

    @precondition(has_ids)
    @rule(pick=PICK)
    def exclude_or_readmit(self, pick):
        sample, journal = self.with_id(pick), self.bench.journal
        chosen, sample.excluded = Choice(ids=[sample.id]).conditions(), not sample.excluded
        assert (
            exclusion.exclude(journal, chosen, "why")
            if sample.excluded
            else exclusion.readmit(journal, chosen)
        )

    @rule(pick=st.integers(0, 1))
    def change_champion(self, pick):
        self.bench.served = self.versions[pick]

    @invariant()
    def the_journal_holds_what_the_model_does(self):
        lines, history = self.bench.rows(), self.bench.rows(history=True)
        assert len(lines) == len(self.samples)
        for line, sample in zip(lines, self.samples, strict=True):
            assert {name: _value(line.get(name)) for name in COLUMNS} == sample.cells
            assert line["served_version"] == sample.version
            assert bool(line["journal_excluded"]) == sample.excluded
            own = [each for each in history if each["journal_row"] == line["journal_row"]]
            assert {_value(each.get("y")) for each in own} - {None} == sample.labels
        labels = [_value(entry.cells["y"]) for entry in for_training(self.bench.journal, True)]
        admitted = [sample.cells["y"] for sample in self.samples if not sample.excluded]
        assert labels == [label for label in admitted if label is not None]

    @invariant()
    def nothing_is_overwritten(self):
        now = self.bench.stored()
        if self.samples and not self.bench.desk.workspace.shared:  # with the tables' definitions
            with closing(sqlite3.connect(self.bench.journal.path)) as database:
                now |= {line for line in database.iterdump() if '"head"' not in line}
        assert now >= self.stored
        self.stored = now


def _value(cell):
    return None if cell in (None, "") else cell if str(cell).startswith("<") else float(cell)


def test_nothing_is_lost_or_doubled(versions, tmp_path_factory):
    effort = settings(
        max_examples=12, stateful_step_count=25, derandomize=True, deadline=None, database=None
    )
    run_state_machine_as_test(
        lambda: Journalling(tmp_path_factory.mktemp("j"), versions), settings=effort
    )
