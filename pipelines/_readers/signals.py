"""Which columns are signals, and what goes with each: its other outcome or quadrature, its errors and its shots."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from ...reconstruction._notice import Code
from ._tables import OUTCOME_PAIRS, VALUE_ROLES, Column, Remarks, looks_like_sigma, quote
from .options import ambiguity_error
from .readout import find_pairs

_Signal = dict[str, Column]
# After one of these words, 0 and 1 number the signals and are no outcomes.
_NUMBERED_WORDS = {"q", "qubit", "ch", "channel", "run", "detector", "trace"}
_MEAN_WORDS = {"mean", "average", "avg"}
ROLES = ("time", "value", "other_outcome", "imag", "phase", "sigma", "imag_sigma", "shots", "exact", "imag_exact")
# Sigma or shots with more gaps than this would cost more rows than they are worth.
_LARGEST_BLANK_SHARE = 0.25
_MOST_COLUMNS_SEARCHED = 40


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
        Code.ASSUMED_COLUMN,
        f"{quote(column.label)} was taken as {role}, going by its values alone. "
        f"Confirm that with `{role}_column={column.number}`, or give `{role}_column='none'`.",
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


def add_companions(
    chosen: dict[str, Column], columns: Sequence[Column], settled: Collection[str], remarks: Remarks
) -> dict[str, Column]:
    """The chosen columns and their companions, by role. Roles that flags have settled are left alone."""
    search = _Companions(columns, dict(chosen), settled, remarks)
    search.find_all()
    return {role: search.chosen[role] for role in ROLES if role in search.chosen}


class Neighbours:
    """The columns that can go with a signal, so that thousands of signals take no time in each other's number."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self.by_number = {column.number: column for column in columns}
        self.by_digits: dict[tuple[str, ...], list[Column]] = defaultdict(list)
        for column in columns:
            if column.role in ("sigma", "shots", "total"):
                self.by_digits[_digits(column)].append(column)

    def of(self, signal: Column) -> Sequence[Column]:
        """Those beside it, and errors and shots whose names have the same numbers in them, or none."""
        if len(self.columns) <= _MOST_COLUMNS_SEARCHED:
            return self.columns
        beside = [self.by_number[n] for n in range(signal.number - 2, signal.number + 3) if n in self.by_number]
        named = [self.by_digits[digits] for digits in (_digits(signal), ())]
        found = {*beside, *(column for part in named if len(part) <= 10 * _MOST_COLUMNS_SEARCHED for column in part)}
        return sorted(found, key=lambda column: column.number)


def _digits(column: Column) -> tuple[str, ...]:
    return tuple(word for word in column.meaning.words if word.isdecimal())


def _shared_words(error: Column, signal: Column) -> int:
    """How many words of an error's name point at a signal (1 for Error2 and Signal2); −1 if one points elsewhere."""
    words, subject = [word for meaning in signal.meanings for word in meaning.words], error.meaning.subject
    if subject == {"y"} and "y" not in words:  # The y of a plot.
        return 0
    fits = all(any(word == part or (part.isalpha() and word.startswith(part)) for word in words) for part in subject)
    return len(subject) if fits else -1


class _Companions:
    def __init__(
        self, columns: Sequence[Column], chosen: dict[str, Column], settled: Collection[str], remarks: Remarks
    ) -> None:
        self.columns, self.chosen, self.settled, self.remarks = columns, chosen, settled, remarks

    def free(self, *roles: str | None) -> list[Column]:
        """The columns of numbers that are not yet chosen and whose names have one of the roles, if any are given."""
        columns = [column for column in self.columns if column not in self.chosen.values()]
        return [column for column in columns if column.numbers.size and (not roles or column.role in roles)]

    def take(self, role: str, columns: Sequence[Column]) -> None:
        if columns and role not in self.chosen and role not in self.settled:
            if len(columns) > 1:
                raise ambiguity_error(role.removeprefix("imag_"), columns)
            self.chosen[role] = columns[0]

    def find_all(self) -> None:
        value = self.chosen["value"]
        words = value.meaning.words
        for pair in outcome_pairs([value, *self.free("counts", None)]).items():
            self.take("other_outcome", [column for column in pair if value in pair and column is not value])
        if words == ("value",):
            self.take("imag", self.named("value", "y"))
            self.take("exact", self.named("exact"))
            self.take("imag_exact", self.named("exact", "y") if "imag" in self.chosen else [])
        elif {"real", "re"}.intersection(words):
            self.take("imag", self.closest(self.free("imag")))
        if "imag" in self.chosen:
            self.take("imag_sigma", [c for c in self.errors_of(self.chosen["imag"]) if c.meaning.subject])
        self.take("sigma", self.errors_of(value) if "phase" not in self.chosen else [])
        self.take("shots", self.closest(self.free("shots")))
        if value.role == "counts":  # Elsewhere n is as likely to be the number of qubits.
            self.take("shots", self.closest(self.free("total")))
        for role in ("sigma", "shots"):
            self.drop_if_sparse(role)
        if "sigma" not in self.chosen:
            self.chosen.pop("imag_sigma", None)
        elif self.chosen["sigma"].mark == "assumed" and "sigma" not in self.settled:
            warn_of_assumption(self.chosen["sigma"], "sigma", self.remarks)

    def closest(self, columns: Sequence[Column]) -> list[Column]:
        """Those whose names share the most words with the value's: shots_q1 for counts_q1."""
        words = set(self.chosen["value"].meaning.words)
        shared = [len(words.intersection(column.meaning.words)) for column in columns]
        return [column for column, count in zip(columns, shared, strict=True) if count == max(shared)]

    def drop_if_sparse(self, role: str) -> None:
        if role in self.settled:
            return
        if column := self.chosen.get(role):
            rows = len(self.chosen["value"].numbers)
            if (blanks := rows - len(column.numbers) - len(column.problems)) > _LARGEST_BLANK_SHARE * rows:
                del self.chosen[role]
                self.remarks.warn(
                    Code.MISSING_VALUES,
                    f"{quote(column.label)} is blank in {blanks} of {rows} rows, so it was not used. "
                    f"To use it and leave those rows out, give `{role}_column={column.number}`.",
                )
            return
        for column in self.columns:
            if column.role == role and not column.numbers.size:
                self.remarks.note(f"{quote(column.label)} has no numbers, so it was not used.")

    def named(self, *words: str) -> list[Column]:
        return [column for column in self.free() if column.meaning.words == words][:1]

    def errors_of(self, value: Column) -> list[Column]:
        """The sigma columns that can belong to `value`."""
        errors = self.free("sigma")
        if value.meaning.words == ("value",) and self.named("value", "y"):  # The quadrature that was declined.
            errors = [error for error in errors if error.meaning.subject != {"y"}]
        best = max((_shared_words(error, value) for error in errors), default=-1)
        has_other_signal = best == 0 and any(
            column.varies and all(_shared_words(error, column) <= 0 for error in errors)
            for column in self.free(*VALUE_ROLES, "reading", None)
            if column.role in VALUE_ROLES or value.role not in VALUE_ROLES
        )
        errors = [error for error in errors if _shared_words(error, value) == max(best, 0)]
        if has_other_signal or len({error.name for error in errors}) < len(errors):
            # An error that names no signal belongs to the one that it follows.
            return [error for error in errors if error.number == value.number + 1]
        return errors
