"""Which columns are signals. Each becomes a trace."""

from collections.abc import Sequence

import numpy as np

from ._tables import OUTCOME_PAIRS, VALUE_ROLES, Column, Remarks, looks_like_sigma, quote
from .readout import find_pairs

_Signal = dict[str, Column]
# After one of these words, 0 and 1 number the signals and are no outcomes.
_NUMBERED_WORDS = {"q", "qubit", "ch", "channel", "run", "detector", "trace"}
_MEAN_WORDS = {"mean", "average", "avg"}


def find_signals(free: Sequence[Column], *, may_pair: bool, may_be_polar: bool) -> list[_Signal]:
    """The columns whose names say most clearly that they are the signal, each by role with its other half.

    The list is empty if no name says anything.
    """
    numeric = [column for column in free if column.numbers.size and column.mark not in ("setting", "position")]
    pairs = [pair for pair in (find_pairs(numeric) if may_pair else ()) if "imag" in pair or may_be_polar]
    # A signal with error bars of its own is no magnitude.
    if any(column.role == "sigma" for column in numeric):
        pairs = [pair for pair in pairs if "imag" in pair or pair["value"].role not in VALUE_ROLES]
    paired = {column for pair in pairs for column in pair.values()}
    sizes = _sample_sizes(numeric)
    single = [column for column in numeric if column not in paired and column not in sizes]
    named = _named_signals([column for column in single if column.role in VALUE_ROLES])
    if any(signal["value"].name.isdecimal() for signal in named):  # Beside "0" and "1", so is "2".
        named += [{"value": column} for column in single if column.name.isdecimal() and column.role is None]
    named += [pair for pair in pairs if pair["value"].role in VALUE_ROLES]
    readouts = [{"value": column} for column in single if column.mark == "readout" and column.role not in VALUE_ROLES]
    unreadable = [{"value": c} for c in free if c.role in VALUE_ROLES and not c.numbers.size and c.mark != "setting"]
    signals = [*named, *readouts] if named else [*pairs, *readouts] or unreadable[:1]
    if not signals and any(column.role == "reading" and column.varies for column in single):
        signals = [{"value": c} for c in single if c.role in ("reading", "x") and c.varies and not c.is_gridded]
    return sorted(signals, key=lambda signal: signal["value"].number)


def other_signals(free: Sequence[Column], *, is_marked: bool) -> list[Column]:
    """The columns that are left to be signals where no name says so. `is_marked` says that the file marks its axis."""
    numeric = [column for column in free if column.numbers.size and column.mark not in ("setting", "position")]
    # Where nothing else can be the signal, sigma_z is a Pauli operator.
    paulis = [c for c in numeric if c.role == "sigma" and c.meaning.subject in ({"x"}, {"y"}, {"z"})]
    left = [column for column in numeric if column.role in (None, "reading", "x", "angle")]
    left = left or paulis or [column for column in numeric if column.role == "total"]
    if is_marked and not left:
        left = [column for column in numeric if column.role in ("index", "time", "derived", "imag")]
    return [column for column in left if column.varies or not column.name] or left


def guess_third(axis: Column, value: Column, third: Column) -> str | None:
    """The role of a third column whose name says nothing: "sigma", "shots", or None for a second signal."""
    numbers, values = third.numbers, value.numbers.real
    # After an index, a column that runs in order may be the time, which would make this one the signal.
    if axis.role == "index" and value.is_swept:
        return None
    if looks_like_sigma(numbers, values):
        return "sigma"
    is_count = np.isrealobj(numbers) and not third.varies and numbers[0] % 1 == 0
    return "shots" if is_count and numbers[0] >= max(values.max(), 2) else None


def warn_of_assumption(column: Column, role: str, remarks: Remarks) -> None:
    remarks.warn(
        "assumed_column",
        f"{quote(column.label)} was taken as {role}, going by its values alone. "
        f"Confirm that with --{role}-column {column.number}, or give --{role}-column none.",
    )


def outcome_pairs(columns: Sequence[Column]) -> dict[Column, Column]:
    """For each count of the outcome +1, that of −1: their names differ only by a pair of words, as n_even and n_odd."""
    by_words = {column.meaning.words: column for column in columns if column.role == "counts" or column.name == "2"}
    pairs = {}
    for words, column in by_words.items():
        for index, word in enumerate(words):
            before, after = words[:index], words[index + 1 :]
            if word == "0" and (_NUMBERED_WORDS.intersection(before[-1:]) or (*before, "2", *after) in by_words):
                continue
            for plus, minus in OUTCOME_PAIRS:
                if word == plus and (other := by_words.get((*before, minus, *after))):
                    pairs[column] = other
    return pairs


def _sample_sizes(columns: Sequence[Column]) -> set[Column]:
    """The columns that say how many values went into a mean: `count` beside `mean`, or counts that never change."""
    means = {
        tuple(word for word in column.meaning.words if word not in _MEAN_WORDS)
        for column in columns
        if column.varies and _MEAN_WORDS.intersection(column.meaning.words)
    }
    return {
        column
        for column in columns
        if means and column.role == "counts" and {"count", "counts"}.intersection(words := column.meaning.words)
        if not _MEAN_WORDS.intersection(words)
        if tuple(word for word in words if word != "count") in means or (not column.varies and len(words) == 1)
    }


def _named_signals(columns: list[Column]) -> list[_Signal]:
    outcomes = outcome_pairs(columns)
    seconds = set(outcomes.values())
    columns = [column for column in columns if column not in seconds]
    columns = [column for column in columns if column.varies or column in outcomes] or columns
    columns.sort(key=lambda column: (VALUE_ROLES.index(str(column.role)), column.meaning.words))
    if [column.meaning.words for column in columns] == [("value",), ("value", "y")]:
        columns.pop()
    is_numbered = {column.meaning.words[:1] for column in columns} == {("signal",)}
    if len(columns) <= 4 and not is_numbered and all(_is_same_signal(columns[0], column) for column in columns[1:]):
        columns = columns[:1]
    return [
        {"value": column} | ({"other_outcome": outcomes[column]} if column in outcomes else {}) for column in columns
    ]


def _is_same_signal(first: Column, second: Column) -> bool:
    """Whether one column is the other rescaled, as a probability is its counts."""
    both = np.isfinite(first.values) & np.isfinite(second.values)
    return bool(both.sum() > 3 and abs(np.corrcoef(first.values[both], second.values[both])[0, 1]) > 0.9999)
