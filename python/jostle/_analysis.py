"""The analysis functions. Each takes a `jostle` command's flags as keywords, with `_` for `-`, and returns tables."""

import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jostle._checks import PathLike, path_text
from jostle._command import reject_options, run, warn_about
from jostle._docstrings import lists_parameters

if TYPE_CHECKING:
    import pandas as pd

Paths = PathLike | Iterable[PathLike]


@dataclass(frozen=True, repr=False, eq=False)
class Tables:
    """What `jostle export` writes. Another tracker's file has only poses and trials."""

    poses: "pd.DataFrame"
    trials: "pd.DataFrame"
    goals: "pd.DataFrame"
    events: "pd.DataFrame"
    status: "pd.DataFrame"
    actions: "pd.DataFrame"
    """The actions of the script that steered the robots, if there was one."""
    notes: list[str]
    """What was assumed, repaired or left out."""

    def __repr__(self) -> str:
        return f"<jostle.Tables: {len(self.trials)} trials, {len(self.poses)} poses>"


@dataclass(frozen=True, eq=False)
class Match:
    settings: "pd.DataFrame"
    """For each setting, the observed goal rate beside the simulated ones."""
    fit: "pd.Series[Any]"
    """The fitted values, and the models' errors."""
    best_sigma: "pd.DataFrame"
    left_out: "pd.DataFrame"
    notes: list[str]
    report: Path | None
    """The report's HTML page, if `out` was given."""


def read(paths: Paths = (), *, progress: bool = True, **options: object) -> Tables:
    """Reads records, folders of them, another tracker's files, or with `influx_url=` a database's trials."""
    import pandas as pd

    reject_options(options, "out", "format")
    with tempfile.TemporaryDirectory() as folder:
        result, notes = run("export", options | {"out": folder, "format": "parquet"}, _paths(paths), progress=progress)
        tables = {path.stem: pd.read_parquet(path) for path in Path(folder).glob("*.parquet")}
    notes += _import_notes(result)
    tables.setdefault("trials", pd.DataFrame(result.get("inputs", [])))
    warn_about(notes)
    names = ["poses", "trials", "goals", "events", "status", "actions"]
    return Tables(**{name: tables.get(name, pd.DataFrame()) for name in names}, notes=notes)


@lists_parameters
def simulate(preset: str = "theory", *, progress: bool = True, **options: object) -> "pd.DataFrame":
    """Trials of one setting, as one row: the goal rate with its standard error, fairness and the parameters."""
    result, notes = run("sim", options | {"preset": preset}, progress=progress)
    warn_about(notes)
    return _one_row(result)


@lists_parameters
def theory(preset: str = "theory", **options: object) -> "pd.DataFrame":
    """The paper's estimates for one setting, as one row."""
    result, notes = run("theory", options | {"preset": preset}, progress=False)
    warn_about(notes + result["caveats"])
    return _one_row(result)


@lists_parameters
def sweep(
    preset: str = "theory", *, out: PathLike | None = None, progress: bool = True, **options: object
) -> "pd.DataFrame":
    """A row for each trial of a grid. Each parameter takes a list. With `out=` a stopped sweep resumes."""
    import pandas as pd

    reject_options(options, "slurm", "shard", "merge")
    with tempfile.TemporaryDirectory() as folder:
        table = os.path.join(folder, "sweep.csv") if out is None else path_text("out", out)
        _, notes = run("sweep", options | {"preset": preset, "out": table}, progress=progress)
        warn_about(notes)
        return pd.read_csv(table, engine="pyarrow")


def match(paths: Paths = (), *, out: PathLike | None = None, progress: bool = True, **options: object) -> Match:
    """Fits a model to trials, and simulates their settings. With `out=` the report is kept in that folder."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        report = folder if out is None else path_text("out", out)
        result, notes = run("match", options | {"out": report}, _paths(paths), progress=progress)
    notes += _import_notes(result) + result["remarks"]
    notes += ["left out " + ": ".join(map(str, trial.values())) for trial in result["left_out"]]
    warn_about(notes)
    fitted = {name: value for name, value in result.items() if not isinstance(value, str | list | dict)}
    return Match(
        settings=pd.DataFrame(result["settings"]),
        fit=pd.Series(fitted, dtype=float),
        best_sigma=pd.DataFrame(result["best_sigma"]),
        left_out=pd.DataFrame(result["left_out"]),
        notes=notes,
        report=None if out is None else Path(result["report"]),
    )


def _paths(paths: Paths) -> list[str]:
    path_list = [paths] if isinstance(paths, str | bytes) or not isinstance(paths, Iterable) else paths
    path_texts = [path_text("each path", path) for path in path_list]
    for path in path_texts:
        os.stat(path)
    return path_texts


def _import_notes(result: dict[str, Any]) -> list[str]:
    return [f"{trial['trial_id']}: {note}" for trial in result.get("inputs", []) for note in trial["notes"]]


def _one_row(result: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    # JSON cannot represent NaN or infinity as numbers.
    special = {None: float("nan"), "inf": float("inf")}
    row = {
        name: value if isinstance(value, list | dict) else special.get(value, value) for name, value in result.items()
    }
    return pd.DataFrame([row])
