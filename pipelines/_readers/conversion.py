"""From the rows of one trace to its samples: projected, scaled by calibration rows, and averaged over repetitions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from .._core import Dataset, Samples
from ._tables import Column, Remarks, breaks_pattern, quote, ranges, unit_ratio
from .groups import combined
from .labels import Labels, axis_label, value_label
from .options import Reading, as_text, axis_unit
from .readout import bends, describe_projection, from_polar, is_named_iq, main_axis, turns
from .rows import Rows, choose_rows
from .values import KINDS, RawSamples, binomial_sigma, convert

# Noise moves the rows of one state by less than this share of the distance between the states.
_LARGEST_SCATTER = 0.3
# The scatter of fewer repetitions is so uncertain that weights from it would do more harm than good.
_FEWEST_FOR_OWN_ERROR = 20


def to_dataset(rows: Rows, reading: Reading, remarks: Remarks, *, source: str, simulated: bool) -> Dataset:
    """Choose the rows, turn them into parities or project them, scale by any calibration, and average repetitions."""
    columns = rows.columns
    calibration = as_text(reading.calibration).strip()
    is_calibration = rows.selected(f"last{calibration}" if calibration.isdecimal() else calibration, "`calibration`")
    kept = choose_rows(rows, as_text(reading.exclude), is_calibration, remarks)
    raw = _measured(rows, kept, reading, remarks)
    if "exact" not in columns and len(kept) > 2 and starts_with_placeholder(raw.t, raw.values):
        remarks.warn(Code.ZERO_ROW, f"Left out data row {raw.rows[0]}, which is all zeros and does not fit the others.")
        kept, raw = kept[1:], raw.take(np.arange(1, len(kept)))
    is_calibration = is_calibration[kept]
    is_readout = _is_readout(columns, raw.take(~is_calibration), reading, remarks)
    stated = "raw" if is_readout or reading.kind == "iq" else reading.kind
    raw = convert(raw, stated=stated, named=_named_kind(columns), remarks=remarks)
    label = " and ".join(quote(columns[role].label) for role in ("value", "imag", "phase") if role in columns)
    if calibration:
        raw = _calibrated(raw, is_calibration, is_readout, label, remarks)
    elif is_readout:
        means = means_by_time(raw.t, _as_complex(raw.values))
        direction = main_axis(means)
        describe_projection(label, means, direction, remarks)
        raw = _projected(raw, direction)
    raw = average(raw, rows.is_repeated, remarks)
    if not all(np.isfinite(part).all() for part in (raw.values, raw.sigma) if part is not None):
        raise ValueError(f"the numbers in {label} are too large to work with. Save them in a larger unit.")
    shots = None if raw.shots is None else raw.shots.astype(np.int64)
    samples = Samples(
        t=raw.t,
        values=_as_complex(raw.values),
        sigma=None if raw.sigma is None else _as_complex(raw.sigma),
        shots=shots,
        outcomes=shots if raw.is_binomial else None,
        exact=_exact(columns, kept, raw),
        source=source,
        simulated=True if simulated or "exact" in columns else None,
        time_unit=axis_unit(columns["time"], reading.time_unit),
        rows=raw.rows,
    )
    details = {
        "columns": {role: column.label for role, column in columns.items()},
        "labels": Labels(
            time=axis_label(columns["time"], samples.time_unit),
            value=value_label(columns["value"], raw, is_readout=is_readout, is_calibrated=bool(calibration)),
        ),
        "notes": remarks.notes,
    }
    return Dataset(samples, tuple(remarks.warnings), details)


def _is_readout(columns: Mapping[str, Column], raw: RawSamples, reading: Reading, remarks: Remarks) -> bool:
    """Whether two parts are I and Q of a resonator, and not the two quadratures of G."""
    if len(raw.values) == 1:
        if reading.kind == "iq":
            raise ValueError("`kind='iq'` needs I and Q. Give `value_column` and `imag_column`.")
        return False
    is_named, words = is_named_iq(dict(columns)), columns["value"].meaning.words
    if reading.kind == "iq" or (is_named and reading.kind in (None, "raw") and reading.imag_column is None):
        return True
    if (reading.kind and not is_named) or reading.kind == "parity" or "exact" in columns:
        return False
    means = means_by_time(raw.t, _as_complex(raw.values))
    is_line = not turns(means)
    if columns["value"].mark == "parts" and not reading.kind:
        return is_line and columns["value"].role != "parity"
    # Bare arrays have no name to go by. Errors or shots speak for G, and so does the arc of a small detuning.
    is_bare = columns["value"].mark == "assumed" and raw.sigma is None and raw.shots is None and not bends(means)
    is_stated = (
        reading.imag_column is not None or columns["value"].role == "parity" or (words == ("value",) and not is_bare)
    )
    if is_line and not is_stated and not reading.kind:
        remarks.warn(
            Code.AMBIGUOUS_QUADRATURES,
            "The complex values lie along a line, so they were taken as I and Q of a readout. Confirm that with "
            "`kind='iq'`, or give `kind='raw'` or `kind='parity'` if they are the two quadratures of G(t).",
        )
        return True
    if is_named or (is_line and columns["value"].role != "parity" and "imag" not in columns):
        remarks.warn(
            Code.AMBIGUOUS_QUADRATURES,
            "The two parts were taken as the quadratures of G(t), but look like I and Q of a readout. "
            "To project them on their main axis, give `kind='iq'`.",
        )
    return False


def _projected(raw: RawSamples, direction: complex) -> RawSamples:
    weights = np.array([[direction.real], [direction.imag]])
    sigma = None if raw.sigma is None else np.hypot(*(raw.sigma * weights))[None]
    return replace(raw, values=(raw.values * weights).sum(axis=0, keepdims=True), sigma=sigma)


def _calibrated(
    raw: RawSamples, is_calibration: NDArray[Any], is_readout: bool, label: str, remarks: Remarks
) -> RawSamples:
    """The other rows, scaled so that |0⟩ is +1 and |1⟩ is −1."""
    if len(raw.values) == 2 and not is_readout:
        raise ValueError("`calibration` scales one signal, not two quadratures. Give `kind='iq'`, or use `exclude`.")
    points = raw.take(is_calibration)
    zero, one = calibration_levels(points.rows, _as_complex(points.values))
    raw, direction = raw.take(~is_calibration), (zero - one) / abs(zero - one)
    if is_readout:
        remarks.note(f"The readout {label} was projected on the axis through the two calibration points.")
        raw, zero, one = _projected(raw, direction), zero / direction, one / direction
    named = ranges("row", np.unique(points.rows))
    remarks.note(f"The values were scaled by data {named}, so that |0⟩ is +1 and |1⟩ is −1. Those rows are not fitted.")
    return raw.scaled(2 / (zero - one).real, -(zero + one).real / (zero - one).real)


def _exact(columns: Mapping[str, Column], kept: NDArray[Any], raw: RawSamples) -> NDArray[Any] | None:
    """A simulation's expectation values, as long as the samples still are what the file holds."""
    if "exact" not in columns:
        return None
    parts = _quadratures(columns, "exact", "imag_exact", kept)
    is_usable = parts.shape == raw.values.shape and np.isfinite(parts).all()
    return _as_complex(parts) if is_usable and np.allclose(raw.values[0], columns["value"].values[kept].real) else None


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


def _measured(rows: Rows, kept: NDArray[Any], reading: Reading, remarks: Remarks) -> RawSamples:
    columns, constant_shots, kind = rows.columns, reading.shots, reading.kind
    if "phase" in columns:
        points = from_polar(columns["value"], columns["phase"], kept, remarks)
        values = np.array([points.real, points.imag])
    else:
        values = _quadratures(columns, "value", "imag", kept)
    if "imag" in columns:
        values[1] *= unit_ratio(columns["imag"].stated_unit, columns["value"].stated_unit)
    sigma = None
    if "sigma" in columns:
        sigma = np.broadcast_to(_quadratures(columns, "sigma", "imag_sigma", kept)[: len(values)], values.shape).copy()
        sigma *= unit_ratio(columns["sigma"].stated_unit, columns["value"].stated_unit)
    if columns["value"].stated_unit == "%" and kind != "raw":
        remarks.note("Percentages were divided by 100.")
        values, sigma = values / 100, None if sigma is None else sigma / 100
    elif sigma is not None and columns["sigma"].stated_unit == "%" != columns["value"].stated_unit:
        raise ValueError(
            f"{quote(columns['sigma'].label)} may be in percent of the value or of full scale. "
            "Write it in the unit of the value, or give `sigma_column='none'`."
        )
    shots = _real(columns["shots"], kept) if "shots" in columns else None
    if constant_shots:
        shots = np.full(len(kept), float(constant_shots))
    if "other_outcome" in columns:
        total = values[0] + _real(columns["other_outcome"], kept)
        plus, minus = (quote(columns[role].label) for role in ("value", "other_outcome"))
        remarks.note(f"{plus} counts the outcome +1 and {minus} the outcome −1; their sum is the number of shots.")
        if shots is not None and np.any(shots != total):
            remarks.warn(
                Code.SHOTS_MISMATCH, f"{plus} and {minus} do not add up to the stated shots. Their sum was used."
            )
        shots = total
    t = _real(columns["time"], kept)
    return RawSamples(
        label=columns["value"].label, rows=rows.numbers[kept], t=t, values=values, sigma=sigma, shots=shots
    )


def calibration_levels(rows: NDArray[Any], points: NDArray[Any]) -> tuple[complex, complex]:
    """The mean readout of |0⟩, which the first calibration row measures, and of |1⟩."""
    numbers, codes = np.unique(rows, return_inverse=True)
    means = (np.bincount(codes, points.real) + 1j * np.bincount(codes, points.imag)) / np.bincount(codes)
    if len(means) < 2:
        raise ValueError("`calibration` needs two or more rows with numbers: first |0⟩, then |1⟩. Write it like last4.")
    is_one = abs(means - means[0]) > abs(means - means[0]).max() / 2
    zero, one = means[~is_one].mean(), means[is_one].mean() if is_one.any() else means[0]
    scatter = abs(means - np.where(is_one, one, zero)).max()
    if 2 * is_one.sum() != len(means) or scatter > _LARGEST_SCATTER * abs(one - zero) / 2:
        raise ValueError(
            f"data {ranges('row', numbers)} do not measure two states equally often. Give `calibration` the rows of "
            "|0⟩ and |1⟩, and leave out others with `exclude`."
        )
    return complex(zero), complex(one)


def starts_with_placeholder(t: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether the first row is all zeros that the signal does not lead back to, as acquisition programs leave one."""
    if t[0] != 0 or values[:, 0].any() or np.count_nonzero(values) < 0.9 * values.size - len(values):
        return False
    is_repeated_once = t[1] == 0 and np.count_nonzero(t == t[-1]) == 1
    return bool(is_repeated_once) or breaks_pattern(values[0, :0:-1], values[0, :1])


def means_by_time(t: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """The mean of the complex values at each distinct time, in order of time."""
    codes = np.unique(t, return_inverse=True)[1]
    share = values / np.bincount(codes)[codes]
    return np.bincount(codes, share.real) + 1j * np.bincount(codes, share.imag)


def average(samples: RawSamples, is_repeated: bool, remarks: Remarks) -> RawSamples:
    """One sample for each time, with its standard error.

    Unless `is_repeated` says so, that is done only where most times come again and the rows have no errors of their
    own: a fit weighs rows that have them just as well.
    """
    codes = combined(samples.t)
    counts = np.bincount(codes)
    if counts.max() == 1 or not (is_repeated or (samples.sigma is None and np.median(counts) > 1)):
        return samples

    def total(parts: NDArray[Any]) -> NDArray[Any]:
        return np.array([np.bincount(codes, part) for part in np.atleast_2d(parts)])

    shots = None if samples.shots is None else total(samples.shots)[0]
    if samples.is_binomial and shots is not None:
        means = total(samples.values * samples.shots) / shots
        sigma, how = binomial_sigma(means, shots), "by adding up their shots"
    elif samples.sigma is not None:
        # Weights would be biased where each sigma was estimated from its own value.
        means = total(samples.values) / counts
        sigma, how = np.sqrt(total(samples.sigma**2)) / counts, "with their errors"
    else:
        means = total(samples.values / counts[codes])
        sigma, how = _standard_error(total((samples.values - means[:, codes]) ** 2), counts)
    number = f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"
    remarks.note(f"The {number} repetitions at each of {len(counts)} points were averaged, {how}.")
    first = np.unique(codes, return_index=True)[1]
    return replace(samples, rows=samples.rows[first], t=samples.t[first], values=means, sigma=sigma, shots=shots)


def _standard_error(squares: NDArray[Any], counts: NDArray[Any]) -> tuple[Any, str]:
    """The standard error of each mean from the sums of squared deviations, and words for how it was found."""
    pooled = squares.sum(axis=1, keepdims=True) / (counts - 1).sum()
    if not np.all((pooled > 0) & np.isfinite(pooled)) or (counts - 1).sum() < 4:
        return None, "and their scatter gives no standard error"
    if counts.min() < _FEWEST_FOR_OWN_ERROR:
        return np.sqrt(pooled / counts), "with the standard error from their scatter at all points together"
    # Single shots can all agree, which does not make their mean exact.
    own = np.where(squares > 0, squares / (counts - 1), squares.max(axis=1, keepdims=True) * 4 / counts**2)
    return np.sqrt(own / counts), "with the standard error of each mean"
