"""Which column plays which role: by flag, then by name, and last by position."""

from collections.abc import Mapping, Sequence

import numpy as np

from .names import AXIS_ROLES, OUTCOME_PAIRS, VALUE_ROLES, fold, interpret
from .table import Column, Remarks, Table, listing, quote

# A standard error is well below the swing of its signal, and a second signal is not.
_LARGEST_SIGMA_PER_SWING = 0.35
# Sigma or shots with more gaps than this would cost more rows than they are worth.
_LARGEST_BLANK_SHARE = 0.25


def choose_columns(table: Table, flags: Mapping[str, str | int | None], remarks: Remarks) -> dict[str, Column]:
    """Columns by role: time, value and any of other_outcome, imag, sigma, imag_sigma, shots, exact and imag_exact.

    `flags` holds the user's choice, or None, for time, value, imag, sigma and shots.
    """
    chosen = _flagged(table, flags)
    if table.unmatched_header and not {"time", "value"} <= chosen.keys():
        raise ValueError(
            f"the names on {table.unmatched_header} do not match the {len(table.columns)} columns below. Correct the "
            "header or the separators, or give --time-column and --value-column as numbers."
        )
    choice = _ColumnChoice(table, chosen, {role for role, flag in flags.items() if flag is not None}, remarks)
    choice.time_by_name()
    choice.value_by_name()
    choice.by_position()
    if not choice.settled & {"time", "value"} and _is_sorted(chosen["value"]) and not _is_sorted(chosen["time"]):
        raise ValueError(
            f"{quote(chosen['time'].label)} should be the time, but it is {quote(chosen['value'].label)} that runs in "
            f"order. Give --time-column and --value-column, from: {_choices(table.columns)}."
        )
    choice.other_outcome()
    choice.companions()
    if unused := [quote(column.label) for column in choice.free() if column.role != "index"]:
        remarks.note(f"Columns not used: {listing(unused)}.")
    order = ("time", "value", "other_outcome", "imag", "sigma", "imag_sigma", "shots", "exact", "imag_exact")
    return {role: chosen[role] for role in order if role in chosen}


def _flagged(table: Table, flags: Mapping[str, str | int | None]) -> dict[str, Column]:
    chosen = {}
    for role, flag in flags.items():
        text = str(flag).strip()
        if flag is None or (text.lower() == "none" and role not in ("time", "value")):
            continue
        if role == "value" and text.count(",") == 1 and not _matching(table, text):
            text, other = text.split(",")
            chosen["other_outcome"] = _find(table, other.strip(), role)
        chosen[role] = _find(table, text.strip(), role)
    if len(set(chosen.values())) < len(chosen):
        raise ValueError("the column flags give one column two roles. Choose a different column for each.")
    if "value" in chosen and chosen["value"].meaning.words[:1] == ("exact",):
        raise ValueError("an 'exact' column holds expectation values, not samples. Choose another --value-column.")
    return chosen


def _matching(table: Table, text: str) -> list[Column]:
    """The columns that a flag may mean: by number, by name as written, in any case, or without the unit."""
    words = interpret(text).words
    if text.isdecimal():
        return [column for column in table.columns if str(column.number) == text]
    return (
        [column for column in table.columns if column.label == text]
        or [column for column in table.columns if fold(column.label) == fold(text)]
        or [c for c in table.columns if words and c.meaning.words == words and not interpret(text).unit]
    )


def _find(table: Table, text: str, role: str) -> Column:
    found = _matching(table, text)
    if len(found) != 1:
        fault = "several columns. Give the number of one of" if found else "no column. Give a name or number from"
        raise ValueError(f"--{role}-column {quote(text)} matches {fault}: {_choices(found or table.columns)}.")
    return found[0]


def _choices(columns: Sequence[Column]) -> str:
    return listing(f"{column.number} {quote(column.name)}" if column.name else str(column.number) for column in columns)


def _ambiguity_error(role: str, columns: Sequence[Column]) -> ValueError:
    return ValueError(f"the {role} could be any of the columns {_choices(columns)}. Choose one with --{role}-column.")


def _is_sorted(column: Column) -> bool:
    steps = np.diff(column.numbers.real)
    return column.varies and bool(np.all(steps >= 0) or np.all(steps <= 0))


def _has_even_steps(column: Column) -> bool:
    """Whether it runs in even steps, as a setting does and a measurement does not."""
    steps = np.diff(column.numbers.real)
    return column.varies and bool(np.allclose(steps, steps.mean(), rtol=0.01, atol=0))


def _is_proportional(first: Column, second: Column) -> bool:
    first_scaled, second_scaled = (abs(column.values) / abs(column.numbers).max() for column in (first, second))
    return bool(np.allclose(first_scaled, second_scaled, atol=1e-3, equal_nan=True))


def _are_outcomes(plus: Column, minus: Column) -> bool:
    """Whether two names differ only by a pair of outcomes, like n_even and n_odd."""
    first, second = plus.meaning.words, minus.meaning.words
    if len(first) != len(second) or not plus.role == minus.role == "counts":
        return False
    differences = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
    return len(differences) == 1 and differences[0] in OUTCOME_PAIRS


def _shared_words(error: Column, signal: Column) -> int:
    """How many words of an error's name point at a signal (1 for Error2 and Signal2); −1 if one points elsewhere."""
    words, subject = signal.meaning.words, error.meaning.subject
    if subject == {"y"} and "y" not in words:  # The y of a plot.
        return 0
    fits = all(any(word == part or (part.isalpha() and word.startswith(part)) for word in words) for part in subject)
    return len(subject) if fits else -1


def _is_same_signal(first: Column, second: Column) -> bool:
    """Whether one column is the other rescaled, as a probability is its counts."""
    both = np.isfinite(first.values) & np.isfinite(second.values)
    with np.errstate(all="ignore"):
        return bool(both.sum() > 3 and abs(np.corrcoef(first.values[both], second.values[both])[0, 1]) > 0.9999)


class _ColumnChoice:
    """The steps of the choice. Each adds to `chosen`, and leaves alone the roles that flags have settled."""

    def __init__(self, table: Table, chosen: dict[str, Column], settled: set[str], remarks: Remarks) -> None:
        self.table, self.chosen, self.settled, self.remarks = table, chosen, settled, remarks

    def free(self, *roles: str | None) -> list[Column]:
        """The columns of numbers that are not yet chosen; with `roles`, only those whose names have one."""
        columns = [column for column in self.table.columns if column not in self.chosen.values()]
        return [column for column in columns if column.numbers.size and (not roles or column.role in roles)]

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and role not in self.settled

    def take(self, role: str, columns: Sequence[Column]) -> None:
        if columns and self.is_open(role):
            if len(columns) > 1:
                raise _ambiguity_error(role.removeprefix("imag_"), columns)
            self.chosen[role] = columns[0]

    def take_unreadable(self, role: str, *roles: str) -> None:
        """A column with the right name and no numbers is an error to report, not a reason to take another."""
        columns = [c for c in self.table.columns if c.role in roles and not c.numbers.size]
        self.take(role, columns[:1])

    def time_by_name(self) -> None:
        # The fixed delay of a phase scan is not its axis, and its wall-clock time may not be.
        times = [column for column in self.free("time") if column.varies]
        scans = [c for c in self.free("angle") if times and _has_even_steps(c) and not _is_proportional(c, times[0])]
        self.take("time", times + scans)
        for role in AXIS_ROLES[1:]:
            self.take("time", [column for column in self.free(role) if column.varies])
        self.take("time", self.free("time"))
        self.take_unreadable("time", "time")

    def value_by_name(self) -> None:
        if not self.is_open("value"):
            return
        columns = self.free(*VALUE_ROLES)
        columns = [column for column in columns if column.varies] or columns
        columns.sort(key=lambda column: (VALUE_ROLES.index(str(column.role)), column.meaning.words))
        names = [column.meaning.words for column in columns]
        if names == [("signal",), ("signal", "2")]:
            self.remarks.warn(
                "second_signal",
                f"The file has two signals, as qudi's alternating mode writes, and {quote(columns[0].name)} was read. "
                f"For the other, give --value-column {quote(columns[1].name)}.",
            )
        if names in ([("signal",), ("signal", "2")], [("value",), ("value", "y")]):
            columns.pop()
        columns = [column for column in columns if not any(_are_outcomes(other, column) for other in columns)]
        if all(_is_same_signal(columns[0], column) for column in columns[1:]):
            columns = columns[:1]
        self.take("value", sorted(columns, key=lambda column: column.number))
        self.take_unreadable("value", *VALUE_ROLES)
        if "time" in self.chosen and self.free("reading"):
            self.take("value", self.free("reading", "x"))

    def by_position(self) -> None:
        """Give the time and the value to the columns that are left, if these leave one way to do so."""
        missing = [role for role in ("time", "value") if role not in self.chosen]
        if not missing:
            return
        # Where nothing else can be the signal, sigma_z is a Pauli operator.
        paulis = [column for column in self.free("sigma") if column.meaning.subject in ({"x"}, {"y"}, {"z"})]
        left = self.free(None, "reading", "x", "angle") or paulis or self.free("total")
        left = [column for column in left if column.varies or not column.name or len(left) <= len(missing)]
        # 0, 1, 2, … may as well be the time, unless another column is swept.
        if "time" in missing and not any(map(_has_even_steps, left)) and (len(left) < len(missing) or not left[0].name):
            left = self.free("index")[:1] + left
        third = left.pop() if len(left) == 3 and len(missing) == 2 else None
        flags = " and ".join(f"--{role}-column" for role in missing)
        if len(left) != len(missing):
            raise ValueError(
                f"nothing says which column holds the {' and which the '.join(missing)}. "
                f"Give {flags}, from: {_choices(self.table.columns)}."
            )
        self.chosen.update(zip(missing, left, strict=True))
        taken = " and ".join(f"{quote(self.chosen[role].label)} as the {role}" for role in missing)
        self.remarks.note(f"No name says so, but the layout gives {taken}. Change that with {flags}.")
        if third and not self.settled & {"sigma", "shots", "imag"}:
            self.third_column(third)

    def third_column(self, column: Column) -> None:
        numbers, values = column.numbers, self.chosen["value"].numbers.real
        # After an index, a column that runs in order may be the time, which would make this one the signal.
        may_be_signal = self.chosen["time"].role == "index" and _is_sorted(self.chosen["value"])
        is_positive = np.isrealobj(numbers) and numbers.min() >= 0 and not may_be_signal
        limit = _LARGEST_SIGMA_PER_SWING * np.ptp(values)
        if is_positive and np.median(numbers) <= limit and numbers.max() <= 2 * limit:
            role = "sigma"
        elif is_positive and not column.varies and numbers[0] % 1 == 0 and numbers[0] >= max(values.max(), 2):
            role = "shots"
        else:
            raise ValueError(
                f"nothing says what its three columns hold ({_choices(self.table.columns)}). Give --time-column and "
                "--value-column, and for the third --sigma-column, --shots-column or --imag-column if it is one."
            )
        self.chosen[role] = column
        self.remarks.warn(
            "assumed_column",
            f"{quote(column.label)} was taken as {role}, going by its values alone. "
            f"Confirm that with --{role}-column {column.number}, or give --{role}-column none.",
        )

    def other_outcome(self) -> None:
        value = self.chosen["value"]
        self.take("other_outcome", [c for c in self.free() if _are_outcomes(value, c) or _are_outcomes(c, value)][:1])

    def companions(self) -> None:
        """The columns that go with the value: its other quadrature, errors, shots and exact values."""
        value = self.chosen["value"]
        words = value.meaning.words
        if words == ("value",):
            self.take("imag", self.named("value", "y"))
            self.take("exact", self.named("exact"))
            self.take("imag_exact", self.named("exact", "y") if "imag" in self.chosen else [])
        elif {"real", "re"}.intersection(words):
            self.take("imag", self.free("imag"))
        if "imag" in self.chosen:
            self.take("imag_sigma", [c for c in self.errors_of(self.chosen["imag"]) if c.meaning.subject])
        self.take("sigma", self.errors_of(value))
        self.take("shots", self.free("shots"))
        if value.role == "counts":  # Elsewhere n is as likely to be the number of qubits.
            self.take("shots", self.free("total"))
        for role in ("sigma", "shots"):
            self.drop_if_sparse(role)
        if "sigma" not in self.chosen:
            self.chosen.pop("imag_sigma", None)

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
        for column in self.table.columns:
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
