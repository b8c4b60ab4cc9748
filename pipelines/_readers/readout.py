"""A resonator's readout: I and Q, or magnitude and phase. They are one signal, along a line in the complex plane."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from ._tables import (
    AXIS_ROLES,
    Column,
    DataTable,
    Mark,
    Remarks,
    has_structure,
    normalise_name,
    peak_share,
    pick,
    quote,
    standardised,
)

# The words for the first and the second part of a complex number, and the role of the second.
_PAIRS = (
    ({"i"}, {"q"}, "imag"),
    ({"re", "real"}, {"im", "imag", "imaginary"}, "imag"),
    (
        {"magnitude", "magn", "mag", "amplitude", "amp", "abs", "r", "signal", "msr"},
        {"phase", "pha", "angle", "arg", "theta"},
        "phase",
    ),
)
_SECOND_PARTS = _PAIRS[0][1] | _PAIRS[1][1]
_NAMES_OF_PARTS = ("ri", "quadrature", "quadratures")
_FILLERS = {"iq"}


def find_pairs(columns: Sequence[Column]) -> list[dict[str, Column]]:
    """Columns whose names differ only by a pair of words, by role: "value" with "imag" or with "phase"."""
    measured = [c for c in columns if c.role not in ("sigma", "derived", "shots") and c.mark != "setting"]
    pairs: list[dict[str, Column]] = []
    taken: set[Column] = set()
    for first_words, second_words, role in _PAIRS:
        seconds: dict[tuple[str, ...], list[Column]] = defaultdict(list)
        for column in measured:
            for rest in _without(column, second_words):
                seconds[rest].append(column)
        for column in measured:
            partners = [other for rest in _without(column, first_words) for other in seconds.get(rest, ())]
            partners = [other for other in partners if other not in taken and other is not column]
            if role == "phase":  # A phase that was swept is an axis, and a magnitude has no sign.
                is_magnitude = column.stated_unit in ("dB", "dBm") or bool(np.all(column.numbers.real >= 0))
                partners = [other for other in partners if is_magnitude and not other.is_gridded]
            if partners and column not in taken:
                partner = min(partners, key=lambda other: abs(other.number - column.number - 0.5))
                taken |= {column, partner}
                if role == "imag" or not any(_is_magnitude_of(column, pair) for pair in pairs[:50]):
                    pairs.append({"value": column, role: partner})
    return pairs


def join_parts(table: DataTable) -> DataTable:
    """The table with complex values, if a column or a dimension only says which part of them each row holds."""
    for column in table.columns:
        if (word := _parts_word(column)) is None:
            continue
        first, second = (np.flatnonzero(column.codes == code) for code in (0, 1))
        if column.problems and normalise_name(column.cells[first[0]]) in _SECOND_PARTS:
            first, second = second, first
        others = [other for other in table.columns if other is not column]
        differing = [c for c in others if len(first) == len(second) and np.any(c.codes[first] != c.codes[second])]
        measured = [c for c in differing if c.role not in ("index", "stamp") and not (c.is_counter and not c.name)]
        if not measured or any(c.mark == "setting" or c.role in AXIS_ROLES or not c.numbers.size for c in measured):
            continue
        joined = replace(table, columns=others).take(first)
        columns = [
            _complex(own, whole.take(second), "readout" if word == "iq" else "parts") if whole in measured else own
            for own, whole in zip(joined.columns, others, strict=True)
        ]
        note = f"The two entries of {quote(column.label)} were joined as the real and the imaginary part of one signal."
        problems = pick(table.problems, second) | dict(joined.problems)
        return replace(joined, columns=columns, problems=problems, remarks=table.remarks + Remarks([note]))
    return table


def _parts_word(column: Column) -> str | None:
    """A word like "iq" for a column whose two labels, or else whose name, say that it stands for the two parts."""
    named = column.meaning.complex_word or ("reim" if normalise_name(column.name) in _NAMES_OF_PARTS else None)
    if not (column.problems or named) or column.codes.min() != 0 or column.codes.max() != 1:
        return None
    labels = {normalise_name(cell) for cell in set(column.cells)}
    if column.problems and any(labels & first and labels & second for first, second, _ in _PAIRS[:2]):
        return "iq" if "i" in labels else "reim"
    return None if column.problems else named


def _complex(real: Column, imaginary: Column, mark: Mark) -> Column:
    cells = [imaginary.cells[row] if row in imaginary.problems else cell for row, cell in enumerate(real.cells)]
    return replace(
        real,
        values=real.values + 1j * imaginary.values,
        cells=cells,
        problems={**real.problems, **imaginary.problems},
        mark=real.mark if real.role == "sigma" else mark,
    )


def is_named_iq(columns: dict[str, Column]) -> bool:
    """Whether the names or the format say that the value is a readout."""
    value, imag = columns["value"], columns.get("imag")
    is_pair = imag is not None and bool(set(_without(value, {"i"})) & set(_without(imag, {"q"})))
    is_voltage = (imag is not None or np.iscomplexobj(value.values)) and value.stated_unit in ("V", "mV", "μV", "uV")
    return is_pair or is_voltage or "phase" in columns or value.mark == "readout"


def turns(points: NDArray[Any]) -> bool:
    """Whether complex values go round as G does. Along a line, each frequency is as strong as its negative."""
    power = abs(np.fft.fft(standardised(points))) ** 2
    mirrored = np.roll(power[::-1], 1)
    return bool(np.sum((power - mirrored) ** 2) > 0.1 * np.sum((power + mirrored) ** 2))


def bends(points: NDArray[Any]) -> bool:
    """Whether complex values leave a straight line by more than their noise."""
    across = (standardised(points) / main_axis(points)).imag
    return bool(across.std() > 1e-3) and has_structure(across)


def from_polar(magnitude: Column, phase: Column, rows: NDArray[Any], remarks: Remarks) -> NDArray[Any]:
    """Complex values. A phase without a unit is in radians up to 2π, unless the other unit gives a clearer signal."""
    radius, angle = magnitude.values[rows].real, phase.values[rows].real
    if magnitude.stated_unit in ("dB", "dBm"):
        radius = 10 ** (np.minimum(radius, 600) / 20)
    points = {"rad": radius * np.exp(1j * angle), "deg": radius * np.exp(1j * np.radians(angle))}
    if (unit := phase.stated_unit) not in points:
        likelier, other = ("rad", "deg") if abs(angle).max() <= 6.3 else ("deg", "rad")
        clarity = {name: peak_share((part / main_axis(part)).real) for name, part in points.items()}
        unit = other if clarity[other] > 1.2 * clarity[likelier] else likelier
        remarks.note(f"{quote(phase.label)} has no unit, and was taken in {unit}.")
    return points[str(unit)]


def main_axis(points: NDArray[Any]) -> complex:
    """The direction, of length 1, along which the points spread most. It points towards the first of them.

    A glitch would turn it, so a point that lies far beyond most others and beyond its neighbours has no say.
    """
    centred = standardised(points)
    radius = abs(centred - complex(np.median(centred.real), np.median(centred.imag)))
    beside = np.pad(radius, 1)
    is_glitch = radius > 3 * np.maximum(np.maximum(beside[:-2], beside[2:]), np.quantile(radius, 0.9))
    centred = standardised(centred[~is_glitch])
    direction = complex(np.exp(0.5j * np.angle(np.sum(centred**2))))
    return direction if (centred[0] / direction).real >= 0 else -direction


def describe_projection(label: str, points: NDArray[Any], direction: complex, remarks: Remarks) -> None:
    """Say that the points were projected, and warn if a second signal lies across the line."""
    turned = standardised(points) / direction
    share = turned.real.var() / ((turned.real.var() + turned.imag.var()) or 1)
    remarks.note(
        f"The readout {label} was projected on its main axis, at {np.degrees(np.angle(direction)):.0f}° in the I/Q "
        f"plane, which holds {share:.0%} of its variance."
    )
    if share < 0.9 and has_structure(turned.imag):
        remarks.warn(
            Code.READOUT_OFF_AXIS,
            f"The readout {label} does not lie on one line: the phase may drift, or a third level may be populated. "
            "If these are the two quadratures of G(t), give `kind='parity'`.",
        )


def _without(column: Column, words: set[str]) -> list[tuple[str, ...]]:
    """The other words of each of its names that has one of `words`."""
    return [
        tuple(word for word in (*meaning.words[:index], *meaning.words[index + 1 :]) if word not in _FILLERS)
        for meaning in column.meanings
        for index, word in enumerate(meaning.words)
        if word in words
    ]


def _is_magnitude_of(column: Column, pair: dict[str, Column]) -> bool:
    return "imag" in pair and np.allclose(
        column.values, np.hypot(pair["value"].values.real, pair["imag"].values.real), rtol=0.01, atol=0, equal_nan=True
    )
