"""A sweep's cells as curves: each runs along one setting, with the others held."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .cells import describe
from .store import CellResult


def along(results: Sequence[CellResult]) -> str | None:
    """The setting for the horizontal axis: the first in the grid that takes several numbers, else the first at all."""
    labels = results[0].cell.labels
    numeric = [key for key in labels if is_numeric(results, key) and len({r.cell.labels[key] for r in results}) > 1]
    return next(iter([*numeric, *labels]), None)


def is_numeric(results: Sequence[CellResult], key: str) -> bool:
    """Whether a label is a number in every cell."""
    return all(type(result.cell.labels.get(key)) in (int, float) for result in results)


def group(results: Sequence[CellResult], *ignored: str | None) -> dict[str, list[CellResult]]:
    """Cells that agree in every label but the ignored ones, by those labels in words."""
    groups: dict[str, list[CellResult]] = {}
    for result in results:
        held = {key: value for key, value in result.cell.labels.items() if key not in ignored}
        groups.setdefault(describe(held), []).append(result)
    return groups


def scaling_exponents(results: Sequence[CellResult]) -> list[dict[str, Any]]:
    """For each curve along `qubits`: the slope of log RMSE against log n, with its Monte-Carlo standard error."""
    exponents = []
    for name, curve in group(results, "qubits").items():
        sizes = np.log([result.cell.experiment.qubits for result in curve])
        for method in curve[0].scores:
            scores = [result.scores[method] for result in curve]
            errors = np.array([(score.rmse, score.rmse_stderr) for score in scores], dtype=float)
            if len(set(sizes)) < 3 or not np.all(errors > 0):
                continue
            lever = (sizes - sizes.mean()) / np.sum((sizes - sizes.mean()) ** 2)
            slope, stderr = lever @ np.log(errors[:, 0]), np.linalg.norm(lever * errors[:, 1] / errors[:, 0])
            exponents.append({"curve": name, "method": method, "exponent": float(slope), "stderr": float(stderr)})
    return exponents
