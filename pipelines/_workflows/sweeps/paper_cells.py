"""The numerical experiments of Kalev's paper, as cells. docs/paper.md lists the choices that the paper leaves open."""

import itertools
import math
from typing import Any

from ..._settings import Experiment
from .cells import Cell

SIZES = (5, 10, 30, 50)
# Every fourth of 50 points over one period, and the first 12 of those, span 44/49 of it.
_PAPER = {"points": 12, "window": 44 / 49, "imperfection": 0.1, "epsilon": 0.25, "decay_per_period": 0.0}
GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "residuals": {},
    "samples": {"points": (6, 8, 10, 12, 14, 16, 24, 32, 50)},
    "partial-period": {"window": (0.25, 0.375, 0.5, 0.625, 0.75, 1.0)},
    "epsilon": {"epsilon": (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)},
    "regime": {"points": (6, 8, 10, 12, 14, 16), "imperfection": (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)},
    "dephasing": {"decay_per_period": (0.05, 0.25, 0.5, 0.75, 1.0)},
}


def paper_cells(backend: str, trials: int, seed: int, compared: tuple[str, ...]) -> list[Cell]:
    """Every figure's cells, each with its shot-noise-only twin. Equal cells share an identity, so they run once."""
    cells = []
    for figure, grid in GRIDS.items():
        for qubits, values in itertools.product(SIZES, itertools.product(*grid.values())):
            setting: dict[str, Any] = _PAPER | dict(zip(grid, values, strict=True))
            quiet: dict[str, Any] = setting | {"imperfection": 0.0, "decay_per_period": 0.0, "epsilon": None}
            for noise, used, methods in (("all", setting, compared), ("shot", quiet, ("ml",))):
                experiment = Experiment(
                    backend=backend,
                    qubits=qubits,
                    alpha=1.0,
                    points=used["points"],
                    step=2 * math.pi / qubits * used["window"] / (used["points"] - 1),
                    shots=2500,
                    imperfection=used["imperfection"],
                    dephasing=used["decay_per_period"] / (2 * math.pi),
                    epsilon=used["epsilon"],
                    trials=trials,
                    seed=seed,
                )
                labels = {"figure": figure, "noise": noise, "qubits": qubits} | setting
                cells.append(Cell(labels, experiment, methods, intervals=False))
    return cells
