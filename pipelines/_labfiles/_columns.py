"""Which column plays which role: by flag, then by name, and last by position."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._names import OUTCOME_PAIRS, fold, interpret
from ._table import listing, quote

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from ._table import Column, Remarks, Table

_VALUE_ROLES = ("parity", "counts", "probability", "value")
# A standard error is well below the swing of its signal, and a second signal is not.
_LARGEST_SIGMA_PER_SWING = 0.35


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
    choice = _Choice(table, chosen, {role for role, flag in flags.items() if flag is not None}, remarks)
    choice.time_by_name()
    choice.value_by_name()
    choice.by_position()
    choice.other_outcome()
    choice.companions()
    if unused := [quote(column.label) for column in choice.free() if _role(column) != "index"]:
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
    if "value" in chosen and interpret(chosen["value"].name).words[:1] == ("exact",):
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
        or [c for c in table.columns if words and interpret(c.name).words == words and not interpret(text).unit]
    )


def _find(table: Table, text: str, role: str) -> Column:
    found = _matching(table, text)
    if len(found) != 1:
        fault = "several columns. Give the number of one of" if found else "no column. Give a name or number from"
        raise ValueError(f"--{role}-column {quote(text)} matches {fault}: {_menu(found or table.columns)}.")
    return found[0]


def _menu(columns: Sequence[Column]) -> str:
    return listing(f"{column.number} {quote(column.name)}" if column.name else str(column.number) for column in columns)


def _role(column: Column) -> str | None:
    if not column.name and column.number == 1 and column.counts_rows:
        return "index"
    return interpret(column.name).role


def _ambiguous(role: str, columns: Sequence[Column]) -> ValueError:
    return ValueError(f"the {role} could be any of the columns {_menu(columns)}. Choose one with --{role}-column.")


def _is_sorted(column: Column) -> bool:
    steps = np.diff(column.numbers.real)
    return column.varies and bool(np.all(steps >= 0) or np.all(steps <= 0))


def _are_outcomes(plus: Column, minus: Column) -> bool:
    """Whether two names differ only by a pair of outcomes, like n_even and n_odd."""
    first, second = interpret(plus.name).words, interpret(minus.name).words
    if len(first) != len(second) or not _role(plus) == _role(minus) == "counts":
        return False
    differences = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
    return len(differences) == 1 and differences[0] in OUTCOME_PAIRS


def _is_same_signal(first: Column, second: Column) -> bool:
    """Whether one column is the other rescaled, as a probability is its counts."""
    both = np.isfinite(first.values) & np.isfinite(second.values)
    with np.errstate(all="ignore"):
        return both.sum() > 3 and abs(np.corrcoef(first.values[both], second.values[both])[0, 1]) > 0.9999


class _Choice:
    """The steps of the choice. Each adds to `chosen`, and leaves alone the roles that flags have settled."""

    def __init__(self, table: Table, chosen: dict[str, Column], settled: set[str], remarks: Remarks) -> None:
        self.table, self.chosen, self.settled, self.remarks = table, chosen, settled, remarks

    def free(self, *roles: str | None) -> list[Column]:
        """The columns of numbers that are not yet chosen; with `roles`, only those whose names have one."""
        columns = [column for column in self.table.columns if column not in self.chosen.values()]
        return [column for column in columns if column.numbers.size and (not roles or _role(column) in roles)]

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and role not in self.settled

    def take(self, role: str, columns: Sequence[Column]) -> None:
        if columns and self.is_open(role):
            if len(columns) > 1:
                raise _ambiguous(role.removeprefix("imag_"), columns)
            self.chosen[role] = columns[0]

    def take_unreadable(self, role: str, *roles: str) -> None:
        """A column with the right name and no numbers is an error to report, not a reason to take another."""
        columns = [c for c in self.table.columns if _role(c) in roles and not c.numbers.size]
        self.take(role, columns[:1])

    def time_by_name(self) -> None:
        # The fixed delay of a phase scan is not its axis.
        for role in ("time", "angle", "x"):
            self.take("time", [column for column in self.free(role) if column.varies])
        self.take("time", self.free("time"))
        self.take_unreadable("time", "time")

    def value_by_name(self) -> None:
        if not self.is_open("value"):
            return
        columns = self.free(*_VALUE_ROLES)
        columns = [column for column in columns if column.varies] or columns
        columns.sort(key=lambda column: (_VALUE_ROLES.index(str(_role(column))), interpret(column.name).words))
        for first in list(columns):
            words = interpret(first.name).words
            for second in list(columns):
                other = interpret(second.name).words
                if other == (*words, "2") and words == ("signal",) and len(columns) == 2:
                    self.remarks.warn(
                        "second_signal",
                        f"The file has two signals, as qudi's alternating mode writes, and {quote(first.name)} was "
                        f"read. For the other, give --value-column {quote(second.name)}.",
                    )
                    columns.remove(second)
                elif _are_outcomes(first, second) or other == (*words, "y") == ("value", "y"):
                    columns.remove(second)
        if all(_is_same_signal(columns[0], column) for column in columns[1:]):
            columns = columns[:1]
        self.take("value", sorted(columns, key=lambda column: column.number))
        self.take_unreadable("value", *_VALUE_ROLES)
        if self.free("reading"):
            self.take("value", self.free("reading", "x") if "time" in self.chosen else self.free("reading")[:2])

    def by_position(self) -> None:
        """Give the time and the value to the columns that are left, if these leave one way to do so."""
        missing = [role for role in ("time", "value") if role not in self.chosen]
        if not missing:
            return
        # Where nothing else can be the signal, sigma_z is a Pauli operator.
        paulis = [column for column in self.free("sigma") if interpret(column.name).subject in ({"x"}, {"y"}, {"z"})]
        left = self.free(None, "reading", "x", "angle") or paulis
        has_names = any(column.name for column in self.table.columns)
        if not has_names and "time" in missing and not (len(left) == 2 and "value" in missing and _is_sorted(left[0])):
            left = self.free()  # Without a header, 0, 1, 2, … may as well be the time.
        if has_names:
            left = [column for column in left if column.varies or len(left) <= len(missing) or not column.name]
        third = left.pop() if len(left) == 3 and len(missing) == 2 else None
        flags = " and ".join(f"--{role}-column" for role in missing)
        if len(left) != len(missing) or (len(left) == 2 and _is_sorted(left[1]) and not _is_sorted(left[0])):
            raise ValueError(
                f"nothing says which column holds the {' and which the '.join(missing)}. "
                f"Give {flags}, from: {_menu(self.table.columns)}."
            )
        self.chosen.update(zip(missing, left, strict=True))
        taken = " and ".join(f"{quote(self.chosen[role].label)} as the {role}" for role in missing)
        self.remarks.note(f"No name says so, but the layout gives {taken}. Change that with {flags}.")
        if third and not self.settled & {"sigma", "shots", "imag"}:
            self.third_column(third)

    def third_column(self, column: Column) -> None:
        numbers, values = column.numbers, self.chosen["value"].numbers.real
        could_be = np.isrealobj(numbers) and numbers.min() >= 0 and not _is_sorted(self.chosen["value"])
        is_small = could_be and numbers.max() <= 2 * _LARGEST_SIGMA_PER_SWING * np.ptp(values)
        if is_small and np.median(numbers) <= _LARGEST_SIGMA_PER_SWING * np.ptp(values):
            role = "sigma"
        elif could_be and not column.varies and numbers[0] % 1 == 0 and numbers[0] >= max(values.max(), 2):
            role = "shots"
        else:
            raise ValueError(
                f"nothing says what its three columns hold ({_menu(self.table.columns)}). Give --time-column and "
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
        words = interpret(value.name).words
        if words == ("value",):
            self.take("imag", self.named("value", "y"))
            self.take("exact", self.named("exact"))
            self.take("imag_exact", self.named("exact", "y") if "imag" in self.chosen else [])
        elif {"real", "re"}.intersection(words):
            self.take("imag", self.free("imag"))
        if "imag" in self.chosen and ("sigma" in self.chosen or "sigma" not in self.settled):
            self.take("imag_sigma", [c for c in self.errors_of(self.chosen["imag"]) if interpret(c.name).subject])
        if self.is_open("sigma"):
            self.take("sigma", self.errors_of(value))
        if "sigma" not in self.chosen:
            self.chosen.pop("imag_sigma", None)
        self.take("shots", self.free("shots"))
        if _role(value) == "counts":  # Elsewhere n is as likely to be the number of qubits.
            self.take("shots", self.free("total"))
        for column in self.table.columns:
            role = _role(column)
            if role in ("sigma", "shots") and self.is_open(role) and not column.numbers.size:
                self.remarks.note(f"Column {quote(column.name)} has no numbers and was not used.")

    def named(self, *words: str) -> list[Column]:
        return [column for column in self.free() if interpret(column.name).words == words][:1]

    def errors_of(self, value: Column) -> list[Column]:
        """The sigma columns that can belong to `value`: Error2 goes with Signal2, and t_err with neither."""

        def match(error: Column, signal: Column) -> int:
            """How many words of the error's name point at the signal; −1 if one points elsewhere."""
            words, subject = interpret(signal.name).words, interpret(error.name).subject
            if subject == {"y"} and "y" not in words and not self.named("value", "y") and "imag" not in self.chosen:
                return 0
            fits = all(any(w == part or (part.isalpha() and w.startswith(part)) for w in words) for part in subject)
            return len(subject) if fits else -1

        errors = [error for error in self.free("sigma") if match(error, value) >= 0]
        best = max((match(error, value) for error in errors), default=0)
        errors = [error for error in errors if match(error, value) == best]
        rivals = [
            column
            for column in self.free(*_VALUE_ROLES)
            if best == 0 and column.varies and all(match(error, column) <= 0 for error in self.free("sigma"))
        ]
        if rivals or len(errors) > 1:
            # An error that names no signal belongs to the one that it follows.
            following = [error for error in errors if error.number == value.number + 1]
            is_repeated = len({error.name for error in errors}) < len(errors)
            return following if rivals or (following and is_repeated) else errors
        return errors
