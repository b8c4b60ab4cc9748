"""PycQED: one matrix whose columns are the sweep parameters and then the measured values."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .._tables import Array, Budget, attribute_texts, has_structure, standardised
from .hdf5_access import attributes, load, member


def is_pycqed(file: Any) -> bool:
    return member(file, "Experimental Data/Data") is not None and "value_names" in file["Experimental Data"].attrs


def read_pycqed(file: Any, budget: Budget) -> list[Array]:
    """The columns of the measurement. The instrument settings and analyses beside it are not data."""
    group = file["Experimental Data"]
    own, data = attributes(group), load(group["Data"], budget)
    swept = attribute_texts(own, "sweep_parameter_names", "sweep_parameter_name")
    names = swept + attribute_texts(own, "value_names")
    units = attribute_texts(own, "sweep_parameter_units", "sweep_parameter_unit", "value_units")
    if data.ndim != 2 or data.shape[1] != len(names):
        raise ValueError(f"its data has the shape {data.shape}, but {len(names)} names. Export the trace as CSV.")
    units = units if len(units) == len(names) else [""] * len(names)
    arrays = [
        Array((name,), values, unit, mark="setting" if index < len(swept) else None)
        for index, (name, values, unit) in enumerate(zip(names, data.T, units, strict=True))
    ]
    measured = arrays[len(swept) :]
    if len(measured) == 2 and _are_quadratures(*measured):
        arrays[-2:] = [replace(array, aliases=(part,)) for array, part in zip(measured, "IQ", strict=True)]
    return arrays


def _are_quadratures(first: Array, second: Array) -> bool:
    """Whether two integration weights are I and Q of one qubit. Those of two qubits do not lie on one line."""
    if not all(re.fullmatch(r"(raw )?w\d+", array.name) for array in (first, second)):
        return False
    points = first.values + 1j * second.values.astype(float)
    points = points[np.isfinite(points)]
    if len(points) < 8:
        return False
    points = standardised(points)
    turned = points * np.exp(-0.5j * np.angle(np.sum(points**2)))
    width = turned.imag.std() / (turned.real.std() or 1)
    return bool(width < 0.04 or (width < 0.5 and not has_structure(turned.imag)))
