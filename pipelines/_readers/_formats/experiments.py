"""The curve data of qiskit-experiments: one table with the measured points twice, and the fitted curve after them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import DataTable, Remarks, normalise_name

# The analyses whose xval is a delay or a duration, which is always in seconds.
_IN_SECONDS = {
    f"{name}Analysis"
    for name in ("T1", "T1Kerneled", "T2Hahn", "T2Ramsey", "RamseyXY", "ZZRamsey", "CrossResonanceHamiltonian")
}
_BOOKKEEPING = ("category", "series_id", "class_id", "model_id", "key", "index", "")


def data_of_experiment(source: Any) -> Any:
    """The frame of a ScatterTable or of its artifact, or the counts of an ExperimentData. Else the source."""
    if type(source).__name__ == "ExperimentData":
        return [{"counts": result.get("counts"), **result.get("metadata", {})} for result in source.data()]
    inner = source.data if type(source).__name__ == "ArtifactData" else source
    return inner.dataframe if type(inner).__name__ == "ScatterTable" else source


def measured_rows(table: DataTable) -> DataTable:
    """Such a table with each measured point once, and its columns named for what they are. Others are as they are."""
    by_name = {normalise_name(column.name): column for column in table.columns}
    if not {"xval", "yval", "category"} <= by_name.keys() or not by_name["category"].cells:
        return table
    categories = np.array([normalise_name(cell) for cell in by_name["category"].cells])
    is_kept = ~np.isin(categories, ["fitted", "raw", "processed"] if "formatted" in categories else ["fitted"])
    if not is_kept.any():
        return replace(table, error="it holds only a fitted curve. Save the rows of the category 'formatted'.")
    analyses = set(by_name["analysis"].cells) if "analysis" in by_name else set()
    is_time = bool(analyses) and analyses <= _IN_SECONDS
    axis = replace(by_name["xval"], mark="setting", unit="s" if is_time else None)
    others = [column for column in table.columns if normalise_name(column.name) not in (*_BOOKKEEPING, "xval")]
    remarks = Remarks()
    if not is_kept.all():
        skipped = " and ".join(repr(str(name)) for name in dict.fromkeys(categories[~is_kept]))
        remarks.note(f"The rows of the category {skipped} were not read: they repeat the points, or are a fit to them.")
    return replace(table, columns=[axis, *others], remarks=table.remarks + remarks).take(np.flatnonzero(is_kept))
