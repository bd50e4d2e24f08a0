"""The flow that reruns the paper's experiments, and logs their tables and figures."""

from pathlib import Path

from censreg.errors import heard_so_far
from censreg.guessing.examples import example_folder
from censreg.model.inference.fitting import fit
from censreg.model.options import Options
from censreg.paper import effort, mixing, scores, strategies
from censreg.paper.findings import Findings
from censreg.progress import progress_bar
from censreg.project.file import load_project
from censreg.tables.loading import load_dataset
from censreg.tables.writing import write_table

from .accounts.studies import of_reproduction
from .home.folder import Home
from .home.workspace import Workspace
from .runtime.results import Result, plain
from .runtime.tasks import flow, step
from .tracking import artifacts, fits, runs
from .tracking.store import Store

EXPERIMENT = "paper/reproduction"


@flow(of_reproduction)
def reproduce(home: str | None = None, quick: bool = False, radio: str | None = None) -> Result:
    """Rerun the experiments of Svahn and Villani.

    Args:
        quick: Use shorter chains.
        radio: The project whose fit stands in for the paper's wireless data.
    """
    project = load_project(radio or example_folder("radio"))
    rows, store, tables = load_dataset(project), Store(Workspace(Home.at(home), EXPERIMENT)), {}
    source = f"the project {project.name!r}" if radio else "our simulated radio example"

    def wireless(folder: Path, size: effort.Effort) -> Findings:
        options = Options(chains=2, draws=size.draws, random_state=0)
        return scores.wireless(folder, size, fit(rows.X, rows.y, rows.layout, options), source)

    experiments = [
        mixing.ess_ratios, mixing.random_scan, strategies.exact_strategy, scores.artificial,
        scores.auxiliary, wireless,
    ]  # fmt: skip
    with (
        runs.new_run(store, "quick" if quick else "full", {"command": "reproduce"}) as run_id,
        progress_bar("Experiments", len(experiments)) as bar,
    ):
        runs.log_values(store, run_id, {"quick": quick, "radio": source}, {})
        for experiment in experiments:
            name = experiment.__name__
            with runs.artifact_folder(store, run_id) as folder:
                title, table, models = step(name, experiment)(
                    folder, effort.QUICK if quick else effort.FULL
                )
                write_table(table.reset_index(), folder / f"{name}.csv")
                for method, model in models.items():
                    place = folder / artifacts.FITS / name / method.replace(",", "")
                    fits.write_draws(place, model.record, model.posterior())
            tables[name] = {"title": title, "rows": table.to_dict("index")}
            if "mean" in table:
                means = {f"{name}/{key.replace(',', '')}": v for key, v in table["mean"].items()}
                runs.log_values(store, run_id, {}, means)
            bar.update()
        runs.log_warnings(store, run_id, heard_so_far())
        runs.describe(store, run_id, f"The paper's experiments. The radio data are {source}.")
    return plain({"run_id": run_id, "experiment": EXPERIMENT, "tables": tables})
