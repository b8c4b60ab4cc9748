"""A sweep's folder: parts saved as they finish, and the scores that they add up to."""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from ....reconstruction import Notice
from ....reconstruction._design import BestTime, Gain
from ....reconstruction._notice import Code
from ..._core import TRIALS_PER_BLOCK, Precision, Resources, Runner, Score, Tally
from ..._settings import as_file_keys
from ..._storage import (
    check_version,
    check_writable,
    clear_leftovers,
    has_content,
    read_json,
    read_versioned_json,
    write_atomically,
)
from .cells import FOLDER_FORMAT, Cell, describe, digest, run_part

MAX_TRIALS = 20_000_000


@dataclass(frozen=True, eq=False)
class CellResult:
    """A cell with each method's score, and what one of its trials costs where that is known."""

    cell: Cell
    scores: dict[str, Score]
    source: str
    warnings: tuple[Notice, ...]
    cost: Precision

    def precision(self, method: str) -> Precision:
        """That cost, with a method's RMSE as the error."""
        return replace(self.cost, error=self.scores[method].rmse)


def run_cells(cells: Sequence[Cell], folder: Path, runner: Runner) -> tuple[list[CellResult], int]:
    """Run the parts that `folder` does not hold yet. Returns every cell's result, and how many trials were new."""
    trials = sum(cell.experiment.trials for cell in cells)
    if trials > MAX_TRIALS:
        raise ValueError(f"the sweep has {trials:,} trials, past the limit of {MAX_TRIALS:,}. Split it, or use fewer.")
    owners = {digest(part): (cell, part) for cell in cells for part in cell.parts()}
    store = _open(folder)
    missing = {name: part for name, (_, part) in owners.items() if _load(store, name) is None}
    names, stage = list(missing), f"Blocks of {TRIALS_PER_BLOCK} trials"
    with closing(runner.finished(stage, run_part, list(missing.values()), timed=0)) as finished:
        for place, future in finished:
            name = names[place]
            try:
                record = future.result()
            except Exception as error:
                kind = ValueError if type(error) is ValueError else RuntimeError
                cause = f"in the cell ({describe(owners[name][0].labels)}): {as_file_keys(error).rstrip('.')}"
                raise kind(f"{cause}. Finished cells are kept in {folder}, and a rerun goes on from them.") from error
            write_atomically(store / f"{name}.json", json.dumps(record))
    return [_result(cell, store) for cell in cells], sum(part["last"] - part["first"] for part in missing.values())


def tidy_rows(results: Sequence[CellResult]) -> list[dict[str, Any]]:
    """One row for each cell and method."""
    labels = dict.fromkeys(key for result in results for key in result.cell.labels)
    return [
        labels
        | result.cell.labels
        | {"method": method, **asdict(score), "true_alpha": result.cell.setup.true_alpha}
        | {"cell_seed": result.cell.settings["seed"], "source": f"simulated: {result.source}"}
        | {"warnings": " ".join(notice.code for notice in result.warnings)}
        | _precision_columns(result.precision(method))
        for result in results
        for method, score in result.scores.items()
    ]


def _precision_columns(precision: Precision) -> dict[str, Any]:
    content = precision.to_dict()
    limits, sensitivity = content["limits"] or {}, content["sensitivity"] or {}
    return (
        {"time_unit": precision.time_unit}
        | {key: limits.get(key) for key in ("sensing_time", "standard_quantum_limit", "heisenberg_limit", "gain_db")}
        | {f"sensitivity_{key}": sensitivity.get(key) for key in ("alpha", "field", "time")}
    )


def folder_format(folder: Path) -> int:
    """The format of the sweep in `folder`, or the newest if it holds none."""
    return (
        read_versioned_json(folder / "sweep.json", FOLDER_FORMAT)["format"]
        if (folder / "sweep.json").exists()
        else FOLDER_FORMAT
    )


def _open(folder: Path) -> Path:
    """Make sure that `folder` is a sweep's, or new, and return where its parts go."""
    check_writable(folder)
    marker = folder / "sweep.json"
    if marker.exists():
        read_versioned_json(marker, FOLDER_FORMAT)
    elif has_content(folder):
        raise ValueError(f"{folder} is not empty and holds no sweep. Choose another `out`.")
    else:
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(marker, json.dumps({"format": FOLDER_FORMAT}) + "\n")
    clear_leftovers(folder)
    (folder / "cells").mkdir(exist_ok=True)
    return folder / "cells"


def _load(store: Path, name: str) -> dict[str, Any] | None:
    """A stored part, or None if it is absent or damaged: its inputs can always make it again."""
    path = store / f"{name}.json"
    try:
        record = read_json(path)
    except ValueError:
        return None
    check_version(record.get("format", FOLDER_FORMAT), FOLDER_FORMAT, path)
    whole = record.keys() >= {"ghzsense", "inputs", "source", "bound", "warnings", "tallies"}
    return record if whole and digest(record["inputs"]) == name else None


def _result(cell: Cell, store: Path) -> CellResult:
    tallies, versions = dict.fromkeys(cell.methods, Tally()), set()
    # Added in the order of the trials, whatever order they finished in, so that even the last bit repeats.
    for part in cell.parts():
        record = read_json(store / f"{digest(part)}.json")
        versions.add(record["ghzsense"])
        for method in tallies:
            tallies[method] += Tally(**record["tallies"][method])
    warnings = [Notice(code, as_file_keys(message)) for code, message in record["warnings"].items()]
    if others := versions - {metadata.version("ghzsense")}:
        message = (
            f"Trials were run by ghzsense {', '.join(sorted(others))}, whose estimators may differ from these. To run "
            "them again, use a new `out` and the same version on every worker."
        )
        warnings.append(Notice(Code.OTHER_VERSION, message))
    scores = {method: tally.score(record["bound"], intervals=cell.intervals) for method, tally in tallies.items()}
    return CellResult(cell, scores, record["source"], tuple(warnings), _cost(cell, record.get("precision")))


def _cost(cell: Cell, stored: dict[str, Any] | None) -> Precision:
    """Format 1 stored none. It follows from the settings, unless a device rounded the times."""
    setup = cell.setup
    if stored is not None:
        resources = stored["resources"] and Resources(**stored["resources"])
        gain = stored["gain"]
        if gain is not None:
            bests = (gain[key] and BestTime(*gain[key]) for key in ("best", "best_unentangled"))
            gain = Gain(gain["same_times_db"], *bests)
        return replace(Precision(**stored), resources=resources, gain=gain)
    if setup.apparatus.has_device:
        return Precision(None, None, setup.apparatus.time_unit)
    return setup.precision(setup.batch.times, setup.batch.shots, None, None)
