"""The monthly loop on the library's WiFi scans, against a champion that is never retrained."""

import argparse
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from censreg.flows.cli.common import run_flow
from censreg.flows.home.folder import Home
from censreg.flows.runtime.environment import be_quiet
from censreg.flows.runtime.results import Result
from censreg.flows.services.prefect_server import for_one_command
from censreg.standard_errors import mean_of
from problems import real_project

NAME = "uji_library_wifi"
VANISH = 12  # the month in which 18 access points do
KILLED_IN, KILLED = 4, 8  # the month in which we silence the strongest, and how many
NOT_HEARD = 100


@dataclass(frozen=True)
class Loop:
    folder: Path
    overrides: tuple[str, ...]

    def run(self, flow: str, **more: object) -> Result:
        home = self.folder / "mlruns"
        return run_flow(flow, home, project=self.folder, overrides=self.overrides, **more)

    def served(self, rows: pd.DataFrame, journal: bool = False) -> pd.DataFrame:
        rows.to_csv(file := self.folder / "month.csv", index=False)
        self.run("score.score", file=file, out=(out := self.folder / "scores.csv"), journal=journal)
        answers = pd.read_csv(out).set_axis(rows.index)
        return answers.assign(square=(answers["mean"] - rows.get("y", np.nan)) ** 2)

    def retrained(self) -> str:
        result = self.run("train.retrain")
        outcome = "promoted" if result["promoted"] else f"not promoted. {result['reason']}"
        return f"{outcome}, {result['quarantined']} rows in quarantine"

    def copy(self, name: str, *more: str) -> "Loop":
        return Loop(
            shutil.copytree(self.folder, self.folder.with_name(name)), self.overrides + more
        )


def figures(answers: pd.DataFrame) -> str:
    return f"{np.sqrt(answers['square'].mean()):.2f} m, {answers['log_score'].mean():.2f}"


def report_silence(loop: Loop, now: pd.DataFrame, after: pd.DataFrame) -> None:
    """`loop` has learnt the months before. A month's own labels flatter it, so see the next."""
    month = now["month"].iloc[0]
    dead = [name for name in now.filter(like="AP") if (now[name] == NOT_HEARD).all()]

    def line(title: str, own: Loop, blank: bool = False) -> None:
        tests = (rows.assign(**dict.fromkeys(dead if blank else [])) for rows in (now, after))
        print(
            f"| {title} | {' | '.join(figures(own.served(rows)) for rows in tests)} |", flush=True
        )

    print(f"| Champion | Month {month} | Month {month + 1} |\n|---|---|---|")
    line("before any retraining", loop)
    line(f"the same, with the {len(dead)} columns left blank", loop, blank=True)
    for silent in ("censored", "missing"):
        for labels, rows in (("without", now.drop(columns="y")), ("with", now)):
            own = loop.copy(f"{month} {silent} {labels}", f"columns.silent={silent}")
            own.served(rows, journal=True)
            line(f'`"{silent}"`, {labels} the labels: {own.retrained()}', own)


def replay(scratch: Path, overrides: list[str]) -> None:
    project = real_project(NAME)
    scans = pd.read_csv(project.data_path)
    months = {int(month): rows for month, rows in scans.groupby("month")}
    settings = tomlkit.parse(project.path.read_text()).unwrap()
    settings["data"] |= {"path": "first.csv", "time": "time"}
    (folder := scratch / "monthly").mkdir()
    (folder / "project.toml").write_text(tomlkit.dumps(settings))
    months[1].to_csv(folder / "first.csv", index=False)
    monthly = Loop(folder, ("model.random_state=0", *overrides))
    print(f"Month 1: {monthly.run('train.train')['reason']}")
    never, answers = monthly.copy("never"), []
    for month, rows in list(months.items())[1:]:
        if month == KILLED_IN:
            strongest = rows.filter(like="AP").replace(NOT_HEARD, -100).mean().nlargest(KILLED)
            killed = dict.fromkeys(strongest.index, NOT_HEARD)
            report_silence(monthly, rows.assign(**killed), months[month + 1].assign(**killed))
        if month == VANISH:
            report_silence(monthly, rows, months[month + 1])
        answers.append(pair := (monthly.served(rows, journal=True), never.served(rows)))
        outcome = monthly.retrained() if month < len(months) else ""
        print(f"Month {month}: {' against '.join(map(figures, pair))}. {outcome}", flush=True)
    ours, theirs = map(pd.concat, zip(*answers, strict=True))
    gains, rows = (ours["log_score"] - theirs["log_score"]).to_numpy(), scans.loc[ours.index]
    print(f"In all: {figures(ours)} against {figures(theirs)}.")
    for title, columns in (("survey point", ["x", "y", "floor"]), ("month", ["month"])):
        groups = rows.groupby(columns).ngroup().to_numpy()
        print(f"Gain, clustered by {title}: {mean_of(gains, groups)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="such as model.n_components=1")
    overrides = parser.parse_args().overrides
    be_quiet()
    with (
        tempfile.TemporaryDirectory() as scratch,
        for_one_command(Home.at(Path(scratch) / "prefect"), lambda: None),
    ):
        replay(Path(scratch), overrides)


if __name__ == "__main__":
    main()
