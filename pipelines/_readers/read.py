"""One trace from one file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Dataset, Samples
from .arrays import NPY_SIGNATURE, ZIP_SIGNATURES, read_npy, read_npz
from .columns import choose_columns
from .decoding import decode, read_bytes
from .names import AXIS_UNITS, fold, normalise_unit
from .rows import choose_rows
from .table import Column, Remarks, quote
from .text import read_text_table
from .values import KINDS, RawSamples, convert

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


def read_lab_file(
    path: str | PathLike[str],
    *,
    time: str | int | None = None,
    value: str | int | None = None,
    sigma: str | int | None = None,
    shots: int | None = None,
    shots_column: str | int | None = None,
    imag: str | int | None = None,
    kind: str | None = None,
    exclude: str | Iterable[int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
) -> Dataset:
    """Read a trace from a text table, a qudi .dat, or a .npy or .npz file. The content decides, not the extension.

    A column is given by its name or its number from 1. Whatever is left at None is found from the file.

    Args:
        path: The file.
        time: The column of times.
        value: The column of values, or "A,B" for the counts of the outcomes +1 and −1.
        sigma: The column of standard errors, or "none".
        shots: The number of shots behind every value, in place of a column.
        shots_column: The column of shots, or "none".
        imag: The column of the other quadrature, or "none".
        kind: One of `KINDS`.
        exclude: Data rows to leave out, from 1: numbers, or text like "3,57-60", "57-" and "last4".
        decimal: The decimal mark, "." or "," (also "point" or "comma").
        encoding: The encoding of a text file.
        time_unit: The unit of the times, where the file gives none. Times are never rescaled.

    Returns:
        The samples, in the file's order, with the warnings as notices. In the details, "columns" names each column
        used, by role, and "notes" lists the conversions made and the rows and columns left out.

    Raises:
        ValueError: If the file cannot be read, is too large or is ambiguous. The message names the flag that helps.
    """
    path = Path(path)
    if kind not in (None, *KINDS):
        raise ValueError(f"--kind {kind!r} is unknown. Choose from {', '.join(KINDS)}.")
    if decimal not in (None, *_DECIMAL_MARKS):
        raise ValueError(f"--decimal {decimal!r} is not a decimal mark. Give '.' or ','.")
    if shots is not None and (isinstance(shots, str) or not 1 <= shots <= 1e15 or shots % 1):
        raise ValueError(f"--shots {shots!r} is not a positive whole number. For a column, use --shots-column.")
    if shots is not None and shots_column is not None and str(shots_column).lower() != "none":
        raise ValueError("--shots and --shots-column both give the shots. Keep one of them.")
    flags = {"time": time, "value": value, "imag": imag, "sigma": sigma, "shots": "none" if shots else shots_column}
    remarks = Remarks()
    try:
        data = read_bytes(path)
        if data.startswith(NPY_SIGNATURE):
            table = read_npy(data)
        elif data.startswith(ZIP_SIGNATURES):
            table = read_npz(data, {fold(flag) for flag in flags.values() if isinstance(flag, str)}, remarks)
        else:
            table = read_text_table(decode(data, encoding, remarks), _DECIMAL_MARKS.get(decimal or ""), remarks)
        # Numbers near the largest double overflow in comparisons whose outcome is right all the same.
        with np.errstate(over="ignore", invalid="ignore"):
            columns = choose_columns(table, flags, remarks)
            kept = choose_rows(table, columns, exclude, remarks)
            samples = _measured(columns, kept, shots, kind, remarks)
            samples = convert(samples, stated=kind, named=_named_kind(columns), remarks=remarks)
        finished = _samples(path.name, columns, kept, samples, _time_unit(columns["time"], time_unit))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    labels = {role: column.label for role, column in columns.items()}
    return Dataset(finished, tuple(remarks.warnings), {"columns": labels, "notes": remarks.notes})


def _samples(
    name: str, columns: Mapping[str, Column], kept: NDArray[Any], samples: RawSamples, time_unit: str | None
) -> Samples:
    shots = None if samples.shots is None else samples.shots.astype(np.int64)
    exact = None
    if "exact" in columns:
        parts = _quadratures(columns, "exact", "imag_exact", kept)
        is_unconverted = np.allclose(samples.values[0], columns["value"].values[kept].real)
        if is_unconverted and parts.shape == samples.values.shape and np.isfinite(parts).all():
            exact = _as_complex(parts)
    return Samples(
        t=_real(columns["time"], kept),
        values=_as_complex(samples.values),
        sigma=None if samples.sigma is None else _as_complex(samples.sigma),
        shots=shots,
        outcomes=shots if samples.is_binomial else None,
        exact=exact,
        source=name,
        simulated=True if "exact" in columns else None,
        time_unit=time_unit,
        rows=samples.rows,
    )


def _time_unit(column: Column, flag: str | None) -> str | None:
    written, stated = column.stated_unit, normalise_unit(flag or "")
    if written in AXIS_UNITS and stated not in (None, written):
        raise ValueError(
            f"{quote(column.label)} is in {written}, but --time-unit says {stated}. "
            "Times are never rescaled: drop the flag, or correct the file."
        )
    return stated or written


def _named_kind(columns: Mapping[str, Column]) -> str | None:
    """The kind of value that the names give away."""
    role = columns["value"].meaning.role
    if "other_outcome" in columns:
        return "counts"
    if role in KINDS:
        return role
    return "parity" if "exact" in columns and "shots" in columns else None


def _real(column: Column, kept: NDArray[Any]) -> NDArray[Any]:
    if column.values[kept].imag.any():
        raise ValueError(f"{quote(column.label)} holds complex numbers where real ones belong. Choose another column.")
    return column.values[kept].real


def _quadratures(columns: Mapping[str, Column], real: str, imag: str, kept: NDArray[Any]) -> NDArray[Any]:
    """One row of numbers for each quadrature, from two columns or from one that is complex."""
    values = columns[real].values[kept]
    if imag in columns:
        parts = [_real(columns[real], kept), _real(columns[imag], kept)]
    else:
        parts = [values.real, values.imag] if values.imag.any() else [values.real]
    return np.array(parts)


def _as_complex(parts: NDArray[Any]) -> NDArray[Any]:
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]


def _measured(
    columns: Mapping[str, Column], kept: NDArray[Any], constant_shots: int | None, kind: str | None, remarks: Remarks
) -> RawSamples:
    values = _quadratures(columns, "value", "imag", kept)
    sigma = None
    if "sigma" in columns:
        sigma = np.broadcast_to(_quadratures(columns, "sigma", "imag_sigma", kept)[: len(values)], values.shape).copy()
    if columns["value"].stated_unit == "%" and kind != "raw":
        remarks.note("Percentages were divided by 100.")
        values, sigma = values / 100, None if sigma is None else sigma / 100
    elif sigma is not None and columns["sigma"].stated_unit == "%" != columns["value"].stated_unit:
        raise ValueError(
            f"{quote(columns['sigma'].label)} may be in percent of the value or of full scale. "
            "Write it in the unit of the value, or give --sigma-column none."
        )
    shots = _real(columns["shots"], kept) if "shots" in columns else None
    if constant_shots:
        shots = np.full(len(kept), float(constant_shots))
    if "other_outcome" in columns:
        total = values[0] + _real(columns["other_outcome"], kept)
        plus, minus = (quote(columns[role].label) for role in ("value", "other_outcome"))
        remarks.note(f"{plus} counts the outcome +1 and {minus} the outcome −1; their sum is the number of shots.")
        if shots is not None and np.any(shots != total):
            remarks.warn("shots_mismatch", f"{plus} and {minus} do not add up to the stated shots. Their sum was used.")
        shots = total
    return RawSamples(label=columns["value"].label, rows=kept + 1, values=values, sigma=sigma, shots=shots)
