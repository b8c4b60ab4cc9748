"""From counts of bitstrings, in any layout, to the counts of even and of odd parity."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...reconstruction._notice import Code
from ._tables import (
    VALUE_ROLES,
    Column,
    DataTable,
    Mark,
    Remarks,
    are_bitstrings,
    are_level,
    is_missing,
    listing,
    normalise_name,
    quote,
    ranges,
)
from .groups import combined, filled_down
from .options import Reading, as_text

_MOST_BITS = 100_000
_BINARY = re.compile(r"['\"|b]*([01][01 _]*)['\">⟩]*")
_PADDING = re.compile(r"^\W?0[01xb]|[01] [01]")
_PREFIXED = re.compile(r"'?(0x[0-9a-f]+|0b[01]+)'?", re.I)
_COLUMN = re.compile(r"(?:n|counts?|p|probs?|probability|outcome|state)?[ _.:(\[]*(.+?)[)\]]?", re.I)
_BITSTRING_WORDS = {"bitstring", "bitstrings", "bitstr", "bit"}
_OUTCOME_WORDS = {"outcome", "outcomes", "state", "states", "result", "key", "measurement", "memory", "bits"}
_COUNT_WORDS = {"frequency", "freq", "occurrences", "number", "num"}


def count_parities(table: DataTable, reading: Reading) -> DataTable:
    """The table with its bitstrings turned into parities, or as it is if it has none or the flags name its value."""
    mask = _mask(reading.bits)
    if table.error:
        return table
    if any(column.counts for column in table.columns):
        return _from_dictionaries(table, mask)
    if reading.value_column is None and (found := _from_rows(table, mask) or _from_columns(table, mask)):
        return found
    if mask is not None:
        raise ValueError("`bits` chooses among the bits of bitstring counts, and none were found. Drop it.")
    return table


def _mask(bits: str | int | Iterable[int] | None) -> int | None:
    if bits is None:
        return None
    mask = 0
    for part in as_text(bits).split(","):
        match = re.fullmatch(r" *(\d{1,5}) *(?:- *(\d{1,5}) *)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"`bits` does not understand {quote(part)}. Write bits like 0-3,7, from 0 on the right.")
        mask |= (2 << int(match[2] or match[1])) - (1 << int(match[1]))
    return mask


def _outcome(key: Any, *, is_decimal: bool = False) -> tuple[int, int] | None:
    """An outcome as a number, and its width in bits, which is 0 where the spelling does not give it."""
    if isinstance(key, Integral):
        return (int(key), 0) if int(key) >= 0 else None
    if not isinstance(key, str) or len(key) > _MOST_BITS:
        return None
    if is_decimal:
        return (int(key), 0) if re.fullmatch(r"0|[1-9][0-9]{0,14}", key) else None
    if match := _BINARY.fullmatch(key):
        digits = match[1].replace(" ", "").replace("_", "")
        return int(digits, 2), len(digits)
    return (int(match[1], 0), 0) if (match := _PREFIXED.fullmatch(key)) else None


def _are_odd(outcomes: Sequence[tuple[int, int]], mask: int | None, remarks: Remarks) -> NDArray[Any]:
    width = max((width for _, width in outcomes), default=0)
    if mask is not None and 0 < width < mask.bit_length():
        raise ValueError(f"`bits` asks for bit {mask.bit_length() - 1}, but there are only bits 0 to {width - 1}.")
    if mask is None:
        which = f"all {width} bits" if width > 1 else "all bits"
    else:
        which = ranges("bit", (bit for bit in range(mask.bit_length()) if mask >> bit & 1))
    remarks.note(f"Bitstrings were counted by the parity of {which}. Choose bits with `bits`; bit 0 is on the right.")
    return np.array([(number if mask is None else number & mask).bit_count() % 2 for number, _ in outcomes], bool)


def _mark(outcomes: Iterable[tuple[int, int]], mask: int | None) -> Mark:
    """The parity of one bit is better called a probability."""
    is_one_bit = all(number < 2 and width < 2 for number, width in outcomes) if mask is None else mask.bit_count() == 1
    return "one bit" if is_one_bit else "counted"


def _parity_columns(
    even: NDArray[Any], odd: NDArray[Any], number: int, suffix: str, mark: Mark, remarks: Remarks
) -> list[Column]:
    """Whole counts as a pair of outcomes, and probabilities or mitigated counts as a parity without shots."""
    total = (even + odd)[np.isfinite(even + odd)]
    total = total[total != 0]
    if np.any(np.nan_to_num([even, odd]) % 1) or np.any(np.array([even, odd]) < 0):
        return [Column(name=f"parity{suffix}", number=number, values=(even - odd) / (even + odd))]
    typical = np.median(total) if total.size else 0
    if 0 < np.count_nonzero(total != typical) < 0.25 * total.size:
        others = listing(f"{count:g}" for count in total[total != typical])
        remarks.warn(
            Code.SHOTS_MISMATCH,
            f"The counts add up to {typical:g} at most times, but to {others} at others. "
            "Check that no count is lost or repeated.",
        )
    return [
        Column(name=f"even counts{suffix}", number=number, values=even, mark=mark),
        Column(name=f"odd counts{suffix}", number=number + 1, values=odd, mark=mark),
    ]


def _from_dictionaries(table: DataTable, mask: int | None) -> DataTable:
    """Each cell is a dictionary of counts."""
    sources = [column for column in table.columns if column.counts]
    columns, remarks = [column for column in table.columns if not column.counts], Remarks()
    for index, source in enumerate(sources):
        entries = [(row, *entry) for row, counts in enumerate(source.counts) for entry in _entries(counts)]
        rows, outcomes, weights = zip(*entries, strict=True) if entries else ((), (), ())
        is_odd = _are_odd(outcomes, mask, remarks if index == 0 else Remarks())
        even, odd = (
            np.bincount(np.array(rows, int), np.array(weights) * part, len(table)) for part in (~is_odd, is_odd)
        )
        suffix = f" {source.label}" if len(sources) > 1 else ""
        columns += _parity_columns(
            even, odd, len(table.columns) + 2 * index + 1, suffix, _mark(outcomes, mask), remarks
        )
    return replace(table, columns=columns, remarks=table.remarks + remarks)


def _entries(counts: Mapping[Any, Any]) -> list[tuple[tuple[int, int], float]]:
    entries = []
    for key, count in counts.items():
        outcome = _outcome(key)
        is_sound = isinstance(count, int | float | np.integer | np.floating) and -1 < count < 1e15
        if outcome is None or not is_sound:
            raise ValueError(f"{quote(f'{key}: {count}')} is not a bitstring with its count. Correct the counts.")
        entries.append((outcome, float(count)))
    return entries


def _from_columns(table: DataTable, mask: int | None) -> DataTable | None:
    """Each bitstring has a column."""
    parsed = {c: _outcome(match[1]) for c in table.columns if (match := _COLUMN.fullmatch(c.name))}
    outcomes = {column: outcome for column, outcome in parsed.items() if outcome}
    # Columns called 0, 1, 2, … are numbered, and "0" beside "1" is a pair of outcomes already.
    is_numbered = any(re.fullmatch(r"\D*[01]*[2-9]\d*\D?", column.name) for column in parsed if column not in outcomes)
    is_pair = all(width == 1 for _, width in outcomes.values()) and mask is None
    if len(outcomes) < 2 or is_numbered or is_pair or len(set(outcomes.values())) < len(outcomes):
        return None
    weights = np.array([column.values.real for column in outcomes])
    is_blank = np.isnan(weights)
    totals = np.nansum(weights, axis=0)
    if np.any(weights[~is_blank] % 1) and not np.allclose(totals[totals != 0], 1, atol=0.02):
        return None
    labels = [column.name for column in outcomes]
    if mask is None and all(map(str.isdecimal, labels)) and not are_bitstrings(labels, totals):
        return None
    if not are_level(totals):
        if not any(width != max(number.bit_length(), 1) for number, width in outcomes.values()):
            return None  # Such as the settings 1, 10 and 100.
        for column in table.columns:
            if column not in outcomes and column.role is None and are_level(totals + np.nan_to_num(column.values.real)):
                raise ValueError(f"{quote(column.label)} holds counts, but is not named by a bitstring. Correct it.")
    remarks, problems = Remarks(), dict(table.problems)
    for column in outcomes:
        problems |= _count_problems(column, np.any(weights[~is_blank] % 1))
    if is_blank.any():
        remarks.note("Blank counts were taken as zero.")
    is_odd = _are_odd(list(outcomes.values()), mask, remarks)
    even, odd = np.nansum(weights[~is_odd], axis=0), np.nansum(weights[is_odd], axis=0)
    columns = [column for column in table.columns if column not in outcomes]
    columns += _parity_columns(even, odd, len(table.columns) + 1, "", _mark(outcomes.values(), mask), remarks)
    return replace(table, columns=columns, problems=problems, remarks=table.remarks + remarks)


def _count_problems(column: Column, may_be_negative: Any) -> dict[int, str]:
    negative = () if may_be_negative else np.flatnonzero(column.values.real < 0)
    problems = {int(row): f"has a negative count in {quote(column.label)}. Correct it" for row in negative}
    for row, problem in column.problems.items():
        problems[row] = f"has {quote(column.cells[row])} in {quote(column.label)}, which {problem}"
    return problems


def _from_rows(table: DataTable, mask: int | None) -> DataTable | None:
    """Each row has a bitstring and its count, or is one shot."""
    source = next((column for column in table.columns if _holds_bitstrings(column)), None)
    if source is None:
        return None
    others = [column for column in table.columns if column is not source]
    count = _count_column(others)
    is_certain = bool(_BITSTRING_WORDS.intersection(source.meaning.words)) or _is_padded(source)
    if count is None and (not is_certain or any(column.role in VALUE_ROLES and column.varies for column in others)):
        return None
    keys = [filled_down(column) for column in others if column is not count and _is_key(column)]
    keys = [key for key in keys if key.codes.max() + 1 < len(table)] or keys
    keys += _scan_stamps(others, keys, count)
    if not keys:
        raise ValueError("it has bitstrings, but no column of times. Save a time, a bitstring and a count in each row.")
    codes = combined(*(key.codes for key in keys))
    weights = np.ones(len(table)) if count is None else count.values.real
    # Otherwise a column such as "state" says what was prepared, and each state is a trace.
    if (not is_certain or np.any(np.nan_to_num(weights) % 1)) and not are_level(np.bincount(codes, weights)):
        return None
    if count is None and len(set(zip(codes.tolist(), _cells(source), strict=True))) == len(table):
        raise ValueError("it has bitstrings, but no counts of them. Save a time, a bitstring and a count in each row.")
    problems = {**table.problems, **(_count_problems(count, np.any(count.numbers.real % 1)) if count else {})}
    for key in keys:
        if key.is_swept or key.role == "time":
            problems |= {int(row): f"has no {quote(key.label)}. Fill it in" for row in np.flatnonzero(key.codes < 0)}
    cells = _cells(source)
    is_decimal = np.mean([bool(re.fullmatch(r"\d*[2-9]\d*", cell)) for cell in cells]) > 0.1
    outcomes = [_outcome(cell, is_decimal=bool(is_decimal)) for cell in cells]
    advice = "which is not a bitstring. Spreadsheets round long ones: save the column as text"
    problems |= {row: f"has {quote(cells[row])}, {advice}" for row, found in enumerate(outcomes) if found is None}
    for row, problem in sorted(problems.items())[:1]:
        place = f"line {table.lines[row]}" if table.lines else f"row {row + 1}"
        raise ValueError(f"{place} {problem}.")
    remarks = Remarks()
    is_odd = _are_odd([outcome for outcome in outcomes if outcome], mask, remarks)
    even, odd = (np.bincount(codes, weights * part) for part in (~is_odd, is_odd))
    first = np.unique(codes, return_index=True)[1]
    columns = [key.take(first) for key in keys] + [
        c.take(first) for c in others if c.role == "shots" and c is not count
    ]
    columns += _parity_columns(even, odd, len(table.columns) + 1, "", _mark(filter(None, outcomes), mask), remarks)
    lines = [table.lines[row] for row in first] if table.lines else ()
    return replace(table, columns=columns, lines=lines, problems={}, remarks=table.remarks + remarks)


def _cells(column: Column) -> Sequence[str]:
    """Its text. A column that was read as numbers has lost its leading zeros, which leaves every bit in its place."""
    if column.cells:
        return [re.sub(r"^(\d{1,15})[.,]0$", r"\1", cell) for cell in column.cells]
    return [f"{x:.0f}" if x % 1 == 0 and abs(x) < 1e15 else str(x) for x in column.values.real.tolist()]


def _is_padded(column: Column) -> bool:
    """Whether its cells are spelled as no plain number is: 011, 0x3 or 01 1."""
    if not any(map(_PADDING.search, column.cells[:2000])):
        return False
    cells = [cell for cell in column.cells[:2000] if not is_missing(cell)]
    outcomes = [cell for cell in cells if _outcome(cell)]
    return len(outcomes) > 0.9 * len(cells) and any(map(_PADDING.search, outcomes))


def _holds_bitstrings(column: Column) -> bool:
    words = set(column.meaning.words)
    if column.meaning.role == "time" or words & {"prepared", "prep", "initial", "input"}:
        return False
    if words & _BITSTRING_WORDS and words <= _BITSTRING_WORDS | _OUTCOME_WORDS | {"string", "measured"}:
        return len(set(_cells(column))) > 1
    if words and words <= _OUTCOME_WORDS | {"measured", "basis"} and words != {"basis"}:
        return all(_outcome(cell) or cell.isdecimal() or not cell for cell in _cells(column)[:50])
    return normalise_name(column.name) not in ("qubit", "qubits", "basis") and _is_padded(column)


def _count_column(columns: Sequence[Column]) -> Column | None:
    varying = [column for column in columns if column.varies]
    for role in ("counts", "total", "shots", "probability", "value"):
        if found := [column for column in varying if column.role == role]:
            return found[0]
    named = [column for column in varying if _COUNT_WORDS.intersection(column.meaning.words) and not column.is_swept]
    unknown = [column for column in varying if column.role in (None, "reading") and not column.is_swept]
    return next(iter(named or [column for column in unknown if column.codes.max() > 8][-1:]), None)


def _is_key(column: Column) -> bool:
    """Whether it can say which circuit a row belongs to."""
    is_measured = column.role in (*VALUE_ROLES, "sigma", "shots", "derived", "index", "stamp")
    return not is_measured and not column.meaning.counts_repetitions and column.codes.max() >= 0


def _scan_stamps(columns: Sequence[Column], keys: Sequence[Column], count: Column | None) -> list[Column]:
    """The time stamps that whole circuits share. Those of single shots would cut a circuit's counts apart."""
    stamps = [filled_down(column) for column in columns if column.role == "stamp"]
    stamps = [stamp for stamp in stamps if stamp.codes.max() + 1 < len(stamp.codes)]
    if not stamps or count is not None:
        return stamps
    return stamps if are_level(np.bincount(combined(*(column.codes for column in (*keys, *stamps))))) else []
