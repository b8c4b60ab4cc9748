"""Sweep files: an experiment, the grid of settings to vary, and named cases."""

import itertools
import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ....reconstruction import METHODS
from ..._core import Settings, unknown_key_message
from ..._keys import Methods
from ..._settings import FORMAT, Experiment, anchor_paths, as_file_keys, override, read_experiment
from ..._storage import read_versioned_toml
from .cells import CELL_DEFAULTS, DEFAULT_METHODS, Cell, describe

MAX_CELLS = 10_000
_DEFAULTS = {"trials": 200, "seed": 0}  # A drawn seed would make every rerun a new sweep.


class SweepFile(Settings):
    """The content of a sweep file."""

    title: Annotated[str, Field(max_length=200)] = "ghzsense sweep"
    methods: Methods | None = None
    intervals: bool = True
    experiment: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        for key, values in self.grid.items():
            if key not in Experiment.model_fields:
                raise ValueError(f"[grid] has an {unknown_key_message(key, Experiment.model_fields)}")
            if not isinstance(values, list) or not values:
                raise ValueError(f"grid.{key} must be a list of one or more values, not {values!r}")
            if any(key in case for case in self.cases.values()):
                raise ValueError(f"{key} is set by both [grid] and a case: set it in one place")
        count = math.prod(map(len, self.grid.values())) * max(len(self.cases), 1)
        if count > MAX_CELLS:
            raise ValueError(f"the sweep has {count:,} cells, past the limit of {MAX_CELLS:,}: split it")
        return self


def read_sweep(path: Path) -> tuple[SweepFile, list[Cell]]:
    """A sweep file and its cells, every one of them checked before any runs."""
    content, version = read_versioned_toml(path, FORMAT)
    for key in sorted(content.keys() & Experiment.model_fields.keys() - SweepFile.model_fields.keys()):
        raise ValueError(f"{path}: {key} belongs under [experiment], or under [grid] as a list.")
    try:
        sweep = SweepFile(**content)
    except ValueError as error:
        raise ValueError(f"{path}: {as_file_keys(error)}") from None
    methods = tuple(method for method in METHODS if method in (sweep.methods or DEFAULT_METHODS[version]))
    cells = []
    for (name, case), *values in itertools.product(sweep.cases.items() or [(None, {})], *sweep.grid.values()):
        varied = dict(zip(sweep.grid, values, strict=True))
        labels = varied if name is None else {"case": name} | varied
        settings = override(_DEFAULTS | sweep.experiment, case | varied)
        try:
            experiment = read_experiment(anchor_paths(settings, path), version, CELL_DEFAULTS)
            cells.append(Cell(labels, experiment, methods, sweep.intervals))
        except ValueError as error:
            raise ValueError(f"{path}, in the cell ({describe(labels)}): {as_file_keys(error)}") from None
    return sweep, cells
