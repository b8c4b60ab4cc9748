"""The columns that go with a signal: its other outcome or quadrature, its errors, its shots and its exact values."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from ._tables import VALUE_ROLES, Column, Remarks, quote
from .lookup import ambiguity_error
from .signals import outcome_pairs, warn_of_assumption

ROLES = ("time", "value", "other_outcome", "imag", "phase", "sigma", "imag_sigma", "shots", "exact", "imag_exact")
# Sigma or shots with more gaps than this would cost more rows than they are worth.
_LARGEST_BLANK_SHARE = 0.25
_MOST_COLUMNS_SEARCHED = 40


def add_companions(
    chosen: dict[str, Column], columns: Sequence[Column], settled: Collection[str], remarks: Remarks
) -> dict[str, Column]:
    """The chosen columns and their companions, by role. Roles that flags have settled are left alone."""
    search = _Search(columns, dict(chosen), settled, remarks)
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


class _Search:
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
                    "missing_values",
                    f"{quote(column.label)} is blank in {blanks} of {rows} rows, so it was not used. "
                    f"To use it and leave those rows out, give --{role}-column {column.number}.",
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
        has_rival = best == 0 and any(
            column.varies and all(_shared_words(error, column) <= 0 for error in errors)
            for column in self.free(*VALUE_ROLES, "reading", None)
            if column.role in VALUE_ROLES or value.role not in VALUE_ROLES
        )
        errors = [error for error in errors if _shared_words(error, value) == max(best, 0)]
        if has_rival or len({error.name for error in errors}) < len(errors):
            # An error that names no signal belongs to the one that it follows.
            return [error for error in errors if error.number == value.number + 1]
        return errors
